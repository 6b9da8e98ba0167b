package nebula.protocol.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import nebula.v1.Estimate;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Sums over the exact binomial distribution, so nothing here is left to chance. */
class EstimatesTest {
  private static final double P = 0.249545;
  private static final Copies COIN = Copies.coin(249_545);
  private static final Copies BURSTS = Copies.of(List.of(474_591, 0, 0, 1656, 676, 423));
  private static final int THRESHOLD = 20;

  @ParameterizedTest
  @CsvSource({"200, 0.249545", "1000, 0.249545", "8000, 0.249545", "1000, 0.105353", "500, 0.9"})
  void intervalsCoverCommonValuesAbout95TimesIn100(int holders, double p) {
    double[] masses = Distributions.binomial(holders, p);
    double covered =
        IntStream.rangeClosed(THRESHOLD, holders)
            .filter(
                count -> {
                  Estimate estimate =
                      Estimates.holders(count, Copies.coin((int) Math.round(p * 1e6)));
                  return estimate.getLow() <= holders && holders <= estimate.getHigh();
                })
            .mapToDouble(count -> masses[count])
            .sum();
    assertThat(covered).isBetween(0.935, 0.965);
  }

  /** These are the figures of docs/accuracy.md. */
  @ParameterizedTest
  @CsvSource({"50, 0.01, 83", "60, 0.09, 85", "80, 0.54, 91", "108, 0.96, 110", "200, 1.00, 200"})
  void estimatesThatShowNearTheThresholdAreTooHigh(int holders, double odds, double meanEstimate) {
    double[] masses = Distributions.binomial(holders, P);
    double shown = Arrays.stream(masses, THRESHOLD, holders + 1).sum();
    double mean =
        IntStream.rangeClosed(THRESHOLD, holders)
                .mapToDouble(count -> masses[count] * Estimates.holders(count, COIN).getValue())
                .sum()
            / shown;
    assertThat(Estimates.oddsOfShowing(holders, COIN, THRESHOLD))
        .isCloseTo(shown, within(1e-9))
        .isCloseTo(odds, within(0.005));
    assertThat(mean).isCloseTo(meanEstimate, within(0.5));
  }

  @ParameterizedTest
  @CsvSource({"100", "1000", "4000"})
  void intervalsOfOpenValuesCoverAbout95TimesIn100(int holders) {
    double[] masses = Distributions.sum(holders, BURSTS.masses());
    assertThat(coverage(masses, count -> Estimates.holders(count, BURSTS), holders))
        .isBetween(0.935, 0.965);
  }

  @ParameterizedTest
  @CsvSource({
    "1000000, 18, 2, 0.98",
    "3333334, 63, 2, 0.965",
    "20000000, 300, 2, 0.955",
    "1000000, 18, 40, 0.965",
    "50000000, 841, 1, 0.955"
  })
  void intervalsAroundNoiseCoverAtLeast95TimesIn100(
      int scaleMicros, int shift, int draws, double most) {
    double[] masses =
        Distributions.sum(draws, Distributions.truncatedLaplace(scaleMicros / 1e6, shift));
    assertThat(
            coverage(
                masses,
                noise ->
                    Estimates.withoutNoise(1000 + noise, Noise.ofMicros(scaleMicros, shift), draws),
                1000))
        .isBetween(0.95, most);
  }

  @Test
  void burstsLetAValueShowWithHalfAsManyHolders() {
    assertThat(Estimates.oddsOfShowing(41, BURSTS, THRESHOLD))
        .isCloseTo(
            Arrays.stream(Distributions.sum(41, BURSTS.masses())).skip(THRESHOLD).sum(),
            within(1e-9));
    assertThat(Estimates.holdersNeeded(0.5, BURSTS, THRESHOLD)).isEqualTo(41);
    assertThat(Estimates.holdersNeeded(0.95, BURSTS, THRESHOLD)).isEqualTo(53);
  }

  private static double coverage(double[] masses, IntFunction<Estimate> estimate, int truth) {
    return IntStream.range(0, masses.length)
        .filter(i -> estimate.apply(i).getLow() <= truth && truth <= estimate.apply(i).getHigh())
        .mapToDouble(i -> masses[i])
        .sum();
  }

  @Test
  void holdersNeededIsTheFirstNumberWithTheOdds() {
    assertThat(Estimates.holdersNeeded(0.5, COIN, THRESHOLD)).isEqualTo(79);
    assertThat(Estimates.holdersNeeded(0.95, COIN, THRESHOLD)).isEqualTo(108);
    assertThat(Estimates.holdersNeeded(0.95, Copies.ONE, THRESHOLD)).isEqualTo(THRESHOLD);
    assertThat(Estimates.holdersNeeded(0.5, Copies.coin(1), 1000))
        .isCloseTo(999_666_686, withinPercentage(0.001));
  }
}
