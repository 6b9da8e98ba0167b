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
    assertThat(Mechanism.sampleAndThreshold(1, 20, true).errors(domain, random))
        .containsExactly(0, 1);
    assertThat(Mechanism.sampleAndThreshold(1, 20, false).errors(domain, random))
        .containsExactly(1, 1);
  }

  @Test
  void noisePerBinHasTheSizeThatItsDefinitionGives() {
    Map<String, Long> even =
        IntStream.range(0, 20_000).boxed().collect(Collectors.toMap(i -> i + ",x", i -> 1000L));
    Domain domain = Domain.of(counts(even));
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
  void aHashedRecordGoesToTheBinOfItsLowBits() {
    TrueCounts words = new TrueCounts(List.of("word"));
    words.add(List.of("abc"), 7);
    assertThat(Domain.hashed(words, 12).records().holders)
        .hasSize(4096)
        .contains(7, org.assertj.core.data.Index.atIndex(0x5ad));
  }

  private static TrueCounts counts(Map<String, Long> rows) {
    TrueCounts counts = new TrueCounts(List.of("first", "second"));
    rows.forEach((record, holders) -> counts.add(List.of(record.split(",")), holders));
    return counts;
  }
}
