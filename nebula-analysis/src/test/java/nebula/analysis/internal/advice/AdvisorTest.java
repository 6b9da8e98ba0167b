package nebula.analysis.internal.advice;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.security.SecureRandom;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalInt;
import java.util.Random;
import java.util.stream.IntStream;
import nebula.analysis.internal.advice.Advice.Prefix;
import nebula.analysis.internal.baseline.Comparison;
import nebula.analysis.internal.baseline.Forecast;
import nebula.analysis.internal.truth.L1Error;
import nebula.analysis.internal.truth.Population;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.Attribute;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Holds forecasts against runs in which each client draws as a real one does. All are seeded. */
class AdvisorTest {
  private static final int CLIENTS = 100_000;
  private static final Advisor ADVISOR = new Advisor(1, 1e-3, OptionalInt.of(8), false);
  private static final Parameters OPEN =
      Comparison.loaded(
          HelperCalibration.open(1, 1e-6, OptionalInt.of(15), 2),
          List.of(Attribute.newBuilder().setName("word").setMaxBytes(8).build()));

  @ParameterizedTest
  @CsvSource({"1.0, 5000", "1.0, 100000", "1.0, 1000000", "1.4, 5000", "0.5, 20000"})
  void aSampleOfAnySizeForetellsOpenValues(double skew, int sampleSize) {
    long[] holders = zipf(skew, 20_000, CLIENTS, 1);
    SecureRandom random = Fixtures.seeded(2).random();
    double[] shown = new double[holders.length];
    long hidden = 0;
    for (int i = 0; i < holders.length; i++) {
      long reports = 0;
      for (long client = 0; client < holders[i]; client++) {
        reports += OPEN.copies().draw(random);
      }
      shown[i] = reports >= OPEN.threshold() ? (double) reports : 0;
      hidden += reports >= OPEN.threshold() ? 0 : holders[i];
    }
    Forecast forecast =
        Forecast.open(Population.of(zipf(skew, 20_000, sampleSize, 3), CLIENTS), OPEN);
    assertThat(forecast.hiddenShare()).isCloseTo((double) hidden / CLIENTS, within(0.025));
    assertThat(forecast.error()).isCloseTo(L1Error.of(holders, shown, 0), withinPercentage(12));
  }

  @Test
  void theForecastForListedValuesAgreesWithRunsOverEveryCell() {
    TrueCounts counts = new TrueCounts(List.of("a", "b"));
    long[] holders = zipf(1.5, 3000, 30_000, 1);
    for (int i = 0; i < holders.length; i++) {
      counts.add(List.of("a" + i % 50, "b" + i / 50), holders[i]);
    }
    Parameters listed =
        Comparison.loaded(HelperCalibration.listed(1, 1e-8), counts.listedAttributes());
    SecureRandom random = Fixtures.seeded(2).random();
    long[] truth = Arrays.copyOf(holders, listed.cells().size());
    double error = 0;
    for (int run = 0; run < 5; run++) {
      double[] estimates =
          Arrays.stream(truth)
              .map(n -> n + listed.noise().sample(random) + listed.noise().sample(random))
              .mapToDouble(n -> listed.estimator().bin(List.of("a", "b"), n).getEstimate())
              .toArray();
      error += L1Error.of(truth, estimates, 0) / 5;
    }
    assertThat(Forecast.listed(Population.of(holders, 30_000), listed, 0).error())
        .isCloseTo(error, withinPercentage(10));
  }

  @Test
  void theGeneralAttributeComesFirstAndATinySampleIsCalledRough() {
    TrueCounts counts = new TrueCounts(List.of("city", "country"));
    IntStream.range(0, 400).forEach(i -> counts.add(List.of("city" + i, "c" + i % 3), 1 + i % 2));
    Advice advice = ADVISOR.advise(counts, 2000, lists -> {});
    assertThat(advice.advised().parameters().attributeNames()).containsExactly("country", "city");
    List<Prefix> order = advice.orders().get(0);
    assertThat(order.get(0).forecast().hiddenShare()).isZero();
    assertThat(order.get(1).forecast().hiddenShare()).isGreaterThan(0.5);
    assertThat(advice.unseenShare()).isCloseTo(1.0 / 3, within(1e-9));
    assertThat(advice.rough()).isFalse();
    assertThat(ADVISOR.advise(counts, 1_000_000, lists -> {}).rough()).isTrue();
  }

  /** Returns the holders of the values that some of these clients drew. */
  private static long[] zipf(double skew, int values, int clients, long seed) {
    double[] below =
        IntStream.rangeClosed(1, values).mapToDouble(rank -> Math.pow(rank, -skew)).toArray();
    Arrays.parallelPrefix(below, Double::sum);
    long[] holders = new long[values];
    new Random(seed)
        .doubles(clients, 0, below[values - 1])
        .forEach(draw -> holders[-1 - Arrays.binarySearch(below, draw)]++);
    return Arrays.stream(holders).filter(count -> count > 0).toArray();
  }
}
