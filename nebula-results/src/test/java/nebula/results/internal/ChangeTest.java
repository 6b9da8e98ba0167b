package nebula.results.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.security.SecureRandom;
import java.util.List;
import java.util.Random;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.Estimate;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Measures how often a change is marked, on counts that are drawn as each kind draws them. */
class ChangeTest {
  private static final int POOL = 3000;
  private static final int PAIRS = 50_000;

  @ParameterizedTest
  @CsvSource({"sampled,300", "sampled,1000", "open,300", "listed,0", "listed,8", "listed,500"})
  void aSteadyValueIsMarkedLessThanOnceInAHundredAndARealChangeIsFound(String kind, int holders) {
    Parameters parameters =
        switch (kind) {
          case "sampled" -> Fixtures.sampled("c");
          case "open" -> Fixtures.open("c", 1, false);
          default -> Fixtures.listed("c", 1, List.of(List.of("v", "w")));
        };
    SecureRandom noise = Fixtures.seeded(1).random();
    List<Estimate> steady = estimates(parameters, holders, noise, POOL);
    List<Estimate> grown = estimates(parameters, 3 * holders + 100, noise, 50);

    assertThat(rate(steady, steady, Change.NONE)).isGreaterThan(0.99).isLessThan(1);
    assertThat(rate(steady, grown, Change.UP)).isGreaterThan(0.95);
    assertThat(rate(grown, steady, Change.DOWN)).isGreaterThan(0.95);
  }

  private static double rate(List<Estimate> before, List<Estimate> after, Change wanted) {
    Random random = new Random(2);
    return IntStream.range(0, PAIRS)
            .mapToObj(
                pair ->
                    Change.between(
                        before.get(random.nextInt(before.size())),
                        after.get(random.nextInt(after.size()))))
            .filter(wanted::equals)
            .count()
        / (double) PAIRS;
  }

  private static List<Estimate> estimates(
      Parameters parameters, int holders, SecureRandom noise, int draws) {
    Random random = new Random(noise.nextLong());
    double[] masses = parameters.copies().masses();
    LongSupplier count =
        parameters.isListed()
            ? () -> holders + parameters.noise().sample(noise) + parameters.noise().sample(noise)
            : () -> random.doubles(holders).mapToLong(draw -> copies(masses, draw)).sum();
    return IntStream.range(0, draws)
        .mapToObj(draw -> parameters.estimator().bin(List.of("v"), count.getAsLong()))
        .map(ChangeTest::estimate)
        .toList();
  }

  private static int copies(double[] masses, double draw) {
    int copies = 0;
    for (double below = masses[0]; draw >= below && copies + 1 < masses.length; ) {
      below += masses[++copies];
    }
    return copies;
  }

  private static Estimate estimate(Bin bin) {
    return Estimate.newBuilder()
        .setValue(bin.getEstimate())
        .setLow(bin.getEstimateLow())
        .setHigh(bin.getEstimateHigh())
        .build();
  }
}
