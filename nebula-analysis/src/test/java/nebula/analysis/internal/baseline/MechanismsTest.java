package nebula.analysis.internal.baseline;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import com.google.common.math.Stats;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.privacy.Copies;
import nebula.protocol.internal.privacy.Noise;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MechanismsTest {
  private final SplittableRandom random = new SplittableRandom(1);

  @ParameterizedTest
  @CsvSource({
    "1, 0.3",
    "40, 0.25",
    "1000, 0.25",
    "1000, 0.99",
    "30000000, 0.00003",
    "1000000000000, 0.5"
  })
  void binomialDrawsHaveTheRightMeanAndVariance(long trials, double p) {
    Stats draws =
        Stats.of(LongStream.generate(() -> Binomial.sample(trials, p, random)).limit(100_000));
    double variance = trials * p * (1 - p);
    assertThat(draws.mean()).isCloseTo(trials * p, within(4 * Math.sqrt(variance / draws.count())));
    assertThat(draws.sampleVariance()).isCloseTo(variance, withinPercentage(2));
  }

  @Test
  void randomizedResponseInGroupsMatchesTheExactExpectation() {
    // Two yes-or-no attributes at ε/2 = ln 3 each: a client keeps each one three times in four.
    Domain domain = Domain.of(counts(Map.of("a,x", 3_000_000_000L, "b,y", 1_000_000_000L)));
    double ax = 0.75 * 9 / 16 + 0.25 / 16;
    double by = 0.75 / 16 + 0.25 * 9 / 16;
    assertThat(RandomizedResponse.withBudget(2 * Math.log(3)).errors(domain, random))
        .containsExactly(new double[] {0.25, 2 * (1 - ax - by)}, within(1e-4));
  }

  @Test
  void nestingRevealsPrefixesThatFlatRecordsHide() {
    Domain domain = Domain.of(counts(Map.of("a,x", 20L, "b,x", 10L, "b,y", 10L)));
    assertThat(Mechanism.sampleAndThreshold(Copies.ONE, 20, true).errors(domain, random))
        .containsExactly(0, 1);
    assertThat(Mechanism.sampleAndThreshold(Copies.ONE, 20, false).errors(domain, random))
        .containsExactly(1, 1);
  }

  @Test
  void noisePerBinHasTheSizeThatItsDefinitionGives() {
    Domain domain = evenDomain();
    assertThat(Mechanism.centralLaplace(0.5, true).errors(domain, random)[1])
        .isCloseTo(2 / 1000.0, withinPercentage(3));
    double meanDeviation = Math.sqrt(2 / Math.PI * 50 * Math.log(2e8));
    assertThat(
            Mechanism.shuffle(1, 1e-8, domain.clients, true)
                .orElseThrow()
                .errors(domain, random)[1])
        .isCloseTo(meanDeviation / 1000, withinPercentage(3));
    assertThat(Mechanism.shuffle(1, 1e-8, 1900, true)).isEmpty();
  }

  @Test
  void burstsGiveACountTheVarianceOfTheirTable() {
    // K is 0, 1 or 3 with chances 0.5, 0.4 and 0.1, so its mean is 0.7 and its variance 0.81.
    Copies copies = Copies.of(List.of(400_000, 0, 100_000));
    assertThat(Mechanism.sampleAndThreshold(copies, 20, false).errors(evenDomain(), random)[1])
        .isCloseTo(Math.sqrt(2 / Math.PI * 0.81 / 1000) / 0.7, withinPercentage(3));
  }

  @Test
  void listedValuesHaveTwoDrawsOfNoiseOnEveryCell() {
    // The sum of two Laplace draws of scale λ is 1.5·λ from zero on average.
    assertThat(new NoisyCells(new Noise(10, 1, 200)).errors(evenDomain(), random)[1])
        .isCloseTo(15 / 1000.0, withinPercentage(3));
  }

  @Test
  void listedValuesPutNoiseOnCellsThatNoOneHolds() {
    Domain diagonal =
        Domain.of(
            counts(
                IntStream.range(0, 200)
                    .boxed()
                    .collect(Collectors.toMap(i -> i + "," + i, i -> 1_000_000L))));
    // Each empty cell shows 0.75·λ on average, and the held cells lose that share in turn.
    assertThat(new NoisyCells(new Noise(10, 1, 200)).errors(diagonal, random)[1])
        .isCloseTo(2 * 199 * 7.5 / 1e6, withinPercentage(3));
  }

  @Test
  void aHashedRecordGoesToTheBinOfItsLowBits() {
    TrueCounts words = new TrueCounts(List.of("word"));
    words.add(List.of("abc"), 7);
    assertThat(Domain.hashed(words, 12).records().holders)
        .hasSize(4096)
        .contains(7, org.assertj.core.data.Index.atIndex(0x5ad));
  }

  private static Domain evenDomain() {
    return Domain.of(
        counts(
            IntStream.range(0, 20_000)
                .boxed()
                .collect(Collectors.toMap(i -> i + ",x", i -> 1000L))));
  }

  private static TrueCounts counts(Map<String, Long> rows) {
    TrueCounts counts = new TrueCounts(List.of("first", "second"));
    rows.forEach((record, holders) -> counts.add(List.of(record.split(",")), holders));
    return counts;
  }
}
