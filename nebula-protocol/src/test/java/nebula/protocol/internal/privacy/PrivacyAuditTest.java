package nebula.protocol.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Enumerates all that the aggregator can see of a flat collection, for data sets with and without
 * one client, and compares the exact δ with the one that the accountant certifies.
 */
class PrivacyAuditTest {
  private static final int MAX_HOLDERS = 16;

  /** The revealed count of each value (or zero), and the number of hidden groups of each size. */
  private record View(List<Integer> revealed, List<Integer> groups) {}

  private record Setting(double epsilon, double p, int threshold, double scale, int shift) {
    static Setting atTheBound(double epsilon, int ppm, int threshold, int shift) {
      return new Setting(
          epsilon, ppm / 1e6, threshold, Accountant.minScaleMicros(epsilon, ppm) / 1e6, shift);
    }

    double certified() {
      return Accountant.deltaRevealed(epsilon, p, threshold)
          + Accountant.deltaHidden(p, scale, shift);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "1, 50000, 2, 8",
    "1, 250000, 3, 4",
    "1, 632120, 3, 3",
    "0.2, 100000, 3, 6",
    "3, 900000, 3, 2",
    "1, 50000, 4, 2",
    "2, 10000, 3, 1"
  })
  void theTrueDeltaNeverExceedsTheCertifiedOne(double epsilon, int ppm, int threshold, int shift) {
    Setting setting = Setting.atTheBound(epsilon, ppm, threshold, shift);
    // Not far below it either, or the audit would be looking in the wrong place.
    assertThat(trueDelta(setting))
        .isBetween(setting.certified() / 3, setting.certified() * (1 + 1e-9));
  }

  @Test
  void theAuditCatchesMissingDummiesTooLittleNoiseAndAHigherRate() {
    Setting sound = Setting.atTheBound(1, 50_000, 3, 5);
    assertThat(trueDelta(sound)).isLessThanOrEqualTo(sound.certified());
    assertThat(trueDelta(new Setting(1, sound.p(), 3, sound.scale(), 0)))
        .isGreaterThan(10 * sound.certified());
    assertThat(trueDelta(new Setting(1, sound.p(), 3, sound.scale() / 4, 5)))
        .isGreaterThan(10 * sound.certified());
    assertThat(trueDelta(new Setting(1, 1.2 * sound.p(), 3, sound.scale(), 5)))
        .isGreaterThan(1.2 * sound.certified());
  }

  /** The worst over both directions, all numbers of holders, and with or without a second value. */
  private static double trueDelta(Setting setting) {
    double worst = 0;
    for (int others : new int[] {0, setting.threshold()}) {
      Map<View, Double> without = views(setting, 0, others);
      for (int holders = 1; holders <= MAX_HOLDERS; holders++) {
        Map<View, Double> with = views(setting, holders, others);
        worst = Math.max(worst, Distributions.delta(with, without, setting.epsilon()));
        without = with;
      }
    }
    return worst;
  }

  private static Map<View, Double> views(Setting setting, int holders, int others) {
    double[] noise = Distributions.truncatedLaplace(setting.scale(), setting.shift());
    double[] first = Distributions.binomial(holders, setting.p());
    double[] second = Distributions.binomial(others, setting.p());
    Map<View, Double> views = new HashMap<>();
    for (List<Integer> dummies :
        Lists.cartesianProduct(
            Collections.nCopies(setting.threshold() - 1, upTo(2 * setting.shift())))) {
      double chance =
          dummies.stream().mapToDouble(count -> noise[count]).reduce(1, (a, b) -> a * b);
      for (List<Integer> sampled : Lists.cartesianProduct(upTo(holders), upTo(others))) {
        List<Integer> revealed =
            sampled.stream().map(reports -> reports >= setting.threshold() ? reports : 0).toList();
        List<Integer> groups =
            IntStream.range(0, dummies.size())
                .mapToObj(i -> dummies.get(i) + Collections.frequency(sampled, i + 1))
                .toList();
        views.merge(
            new View(revealed, groups),
            chance * first[sampled.get(0)] * second[sampled.get(1)],
            Double::sum);
      }
    }
    return views;
  }

  private static List<Integer> upTo(int last) {
    return IntStream.rangeClosed(0, last).boxed().toList();
  }
}
