package nebula.protocol.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import nebula.v1.Bin;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Sums over the exact binomial distribution, so nothing here is left to chance. */
class EstimatesTest {
  private static final double P = 0.249545;
  private static final int THRESHOLD = 20;

  @ParameterizedTest
  @CsvSource({"200, 0.249545", "1000, 0.249545", "8000, 0.249545", "1000, 0.105353", "500, 0.9"})
  void intervalsCoverCommonValuesAbout95TimesIn100(int holders, double p) {
    double[] masses = Distributions.binomial(holders, p);
    double covered =
        IntStream.rangeClosed(THRESHOLD, holders)
            .filter(
                count -> {
                  Bin bin = Estimates.bin(List.of(), count, p);
                  return bin.getEstimateLow() <= holders && holders <= bin.getEstimateHigh();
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
                .mapToDouble(
                    count -> masses[count] * Estimates.bin(List.of(), count, P).getEstimate())
                .sum()
            / shown;
    assertThat(Estimates.oddsOfShowing(holders, P, THRESHOLD))
        .isCloseTo(shown, within(1e-9))
        .isCloseTo(odds, within(0.005));
    assertThat(mean).isCloseTo(meanEstimate, within(0.5));
  }

  @Test
  void holdersNeededIsTheFirstNumberWithTheOdds() {
    assertThat(Estimates.holdersNeeded(0.5, P, THRESHOLD)).isEqualTo(79);
    assertThat(Estimates.holdersNeeded(0.95, P, THRESHOLD)).isEqualTo(108);
    assertThat(Estimates.holdersNeeded(0.95, 1, THRESHOLD)).isEqualTo(THRESHOLD);
    assertThat(Estimates.holdersNeeded(0.5, 1e-6, 1000))
        .isCloseTo(999_666_686, withinPercentage(0.001));
  }
}
