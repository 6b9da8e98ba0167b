package nebula.protocol.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.v1.ListedValues;
import nebula.v1.OpenValues;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Enumerates all that the aggregator can see of a collection with a helper, for data sets with and
 * without one client, and compares the exact δ with the one that the accountant certifies.
 */
class HelperPrivacyAuditTest {
  private static final int MAX_HOLDERS = 14;

  @ParameterizedTest
  @CsvSource({
    "1.5, 2, 3, 100000;20000, 4, 14",
    "2, 2, 3, 300000;10000;40000, 3, 6",
    "1, 3, 4, 100000;0;3000, 2, 9",
    "3, 1, 2, 50000;500, 3, 9",
    "1.2, 2, 3, 20000, 4, 5"
  })
  void theTrueDeltaOfOpenValuesNeverExceedsTheCertifiedOne(
      double epsilon, int blankScale, int threshold, String table, int dummyShift, int blankShift) {
    OpenValues open = atTheBound(epsilon, blankScale, table, dummyShift, blankShift);
    double certified = Accountant.spent(open, threshold).total();

    // The lower limit shows that the audit looks in the right place.
    assertThat(trueDelta(open, threshold, true)).isBetween(certified / 4, certified * (1 + 1e-9));
  }

  @Test
  void theAuditCatchesMissingPaddingBlanksOrDummiesAndLargerBursts() {
    OpenValues sound = atTheBound(1.5, 2, "20000;500", 5, 14);
    double certified = Accountant.spent(sound, 3).total();
    assertThat(trueDelta(sound, 3, true)).isLessThanOrEqualTo(certified);

    assertThat(trueDelta(sound, 3, false)).isGreaterThan(2 * certified);
    assertThat(trueDelta(sound.toBuilder().setBlankShift(0).build(), 3, true))
        .isGreaterThan(5 * certified);
    assertThat(trueDelta(sound.toBuilder().setDummyShift(0).build(), 3, true))
        .isGreaterThan(2 * certified);
    assertThat(trueDelta(sound.toBuilder().addCopiesPpm(30_000).build(), 3, true))
        .isGreaterThan(2 * certified);
  }

  @ParameterizedTest
  @CsvSource({"1, 1e-8", "0.3, 1e-3", "4, 1e-6"})
  void oneServersNoiseOnListedValuesSpendsExactlyItsEdge(double epsilon, double delta) {
    ListedValues listed = HelperCalibration.listed(epsilon, delta).getListedValues();
    Noise noise = Noise.ofMicros(listed.getNoiseScaleMicros(), listed.getNoiseShift());
    double[] masses = Distributions.truncatedLaplace(noise.lambda(), noise.shift());
    Map<Integer, Double> without = new HashMap<>();
    Map<Integer, Double> with = new HashMap<>();
    for (int count = 0; count < masses.length; count++) {
      without.put(count, masses[count]);
      with.put(count + 1, masses[count]);
    }

    assertThat(Distributions.delta(with, without, epsilon))
        .isLessThanOrEqualTo(delta)
        .isCloseTo(noise.edge(), within(delta / 1000));
    assertThat(Distributions.delta(with, without, 0.9 * epsilon)).isGreaterThan(10 * delta);
  }

  private static OpenValues atTheBound(
      double epsilon, int blankScale, String table, int dummyShift, int blankShift) {
    List<Integer> copies = Stream.of(table.split(";")).map(Integer::valueOf).toList();
    return OpenValues.newBuilder()
        .setEpsilon(epsilon)
        .setDelta(1e-9)
        .addAllCopiesPpm(copies)
        .setDummyShift(dummyShift)
        .setDummyScaleMicros(
            Accountant.minScaleMicros(epsilon - 1.0 / blankScale, Copies.of(copies).samplingPpm()))
        .setBlankScale(blankScale)
        .setBlankShift(blankShift)
        .build();
  }

  private static double trueDelta(OpenValues open, int threshold, boolean padded) {
    double worst = 0;
    Map<List<Integer>, Double> without = views(open, threshold, 0, padded);
    for (int holders = 1; holders <= MAX_HOLDERS; holders++) {
      Map<List<Integer>, Double> with = views(open, threshold, holders, padded);
      worst = Math.max(worst, Distributions.delta(with, without, open.getEpsilon()));
      without = with;
    }
    return worst;
  }

  /**
   * A view is the number of hidden groups of each size, the revealed count and the number of
   * blanks.
   */
  private static Map<List<Integer>, Double> views(
      OpenValues open, int threshold, int holders, boolean padded) {
    int most = open.getCopiesPpmCount();
    int shift = open.getDummyShift();
    double[] groups = Distributions.truncatedLaplace(open.getDummyScaleMicros() / 1e6, shift);
    double[] uploads = Distributions.truncatedLaplace(open.getBlankScale(), open.getBlankShift());
    double[] reports = Distributions.sum(holders, Copies.of(open.getCopiesPpmList()).masses());
    Map<List<Integer>, Double> views = new HashMap<>();
    for (List<Integer> dummies :
        Lists.cartesianProduct(
            Collections.nCopies(
                threshold - 1, IntStream.rangeClosed(0, 2 * shift).boxed().toList()))) {
      double chance =
          dummies.stream().mapToDouble(count -> groups[count]).reduce(1, (a, b) -> a * b);
      int dummyReports =
          IntStream.range(1, threshold).map(size -> size * dummies.get(size - 1)).sum();
      int padding = padded ? shift * threshold * (threshold - 1) - dummyReports : 0;
      for (int real = 0; real < reports.length; real++) {
        for (int z = 0; z < uploads.length && reports[real] > 1e-15; z++) {
          List<Integer> view = new ArrayList<>(dummies);
          if (real > 0 && real < threshold) {
            view.set(real - 1, view.get(real - 1) + 1);
          }
          view.add(real >= threshold ? real : 0);
          view.add(most * holders - real + padding + most * z);
          views.merge(view, chance * reports[real] * uploads[z], Double::sum);
        }
      }
    }
    return views;
  }
}
