package nebula.protocol.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.IntSupplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.v1.Report;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SamplersTest {
  private final Parameters parameters =
      Samples.parameters(Samples.collection(Calibration.TIGHT, "a", "b").setNested(true));

  @ParameterizedTest
  @CsvSource({"968502, 19", "2000000, 3", "300000, 1"})
  void dummyNoiseHasItsDistributionAndNotANearbyOne(int scaleMicros, int shift) throws Exception {
    Noise noise = Noise.ofMicros(scaleMicros, shift);
    SecureRandom random = Samples.seeded(1).random();
    assertThat(
            Distributions.fits(
                () -> noise.sample(random),
                40_000,
                Distributions.truncatedLaplace(scaleMicros / 1e6, shift)))
        .isTrue();
    assertThat(
            Distributions.fits(
                () -> noise.sample(random),
                40_000,
                Distributions.truncatedLaplace(1.5 * scaleMicros / 1e6, shift)))
        .isFalse();
  }

  @Test
  void aWholeScaleGivesTheSameDistribution() throws Exception {
    SecureRandom random = Samples.seeded(4).random();
    IntSupplier blanks = () -> new Noise(5, 1, 20).sample(random);
    assertThat(Distributions.fits(blanks, 40_000, Distributions.truncatedLaplace(5, 20))).isTrue();
    assertThat(Distributions.fits(blanks, 40_000, Distributions.truncatedLaplace(6.5, 20)))
        .isFalse();
  }

  @Test
  void copiesHaveTheirDistributionAndNotANearbyOne() throws Exception {
    SecureRandom random = Samples.seeded(5).random();
    Copies copies = Copies.of(List.of(300_000, 0, 50_000, 150_000));
    assertThat(
            Distributions.fits(
                () -> copies.draw(random), 200_000, new double[] {0.5, 0.3, 0, 0.05, 0.15}))
        .isTrue();
    assertThat(
            Distributions.fits(
                () -> copies.draw(random), 200_000, new double[] {0.5, 0.3, 0.02, 0.03, 0.15}))
        .isFalse();
  }

  @Test
  void theCoinFallsAtTheSamplingRateAndNotANearbyOne() throws Exception {
    SecureRandom random = Samples.seeded(2).random();
    IntSupplier coin = () -> parameters.takesPart(random) ? 1 : 0;
    assertThat(Distributions.fits(coin, 500_000, Distributions.binomial(1, 0.249545))).isTrue();
    assertThat(Distributions.fits(coin, 500_000, Distributions.binomial(1, 0.26))).isFalse();
  }

  @Test
  void dummiesHaveTheSizeAndTheGroupStructureOfRealReports() throws Exception {
    Primitives primitives = Samples.seeded(3);
    PaddedRecord record = new PaddedRecord(parameters, List.of("real", "value"));
    ReportEncoder encoder = record.encoder(primitives, record.inputs(0));
    List<Report> real = Stream.generate(encoder::newReport).limit(7).toList();
    List<Report> dummies = Dummies.draw(primitives, parameters);
    assertThat(dummies)
        .extracting(Report::getSerializedSize)
        .containsOnly(real.get(0).getSerializedSize());

    Map<ByteString, List<Report>> groups =
        dummies.stream().collect(Collectors.groupingBy(Report::getTag));
    assertThat(groups.values())
        .allSatisfy(
            group ->
                assertThat(distinctParts(group))
                    .isEqualTo(List.of(1, group.size(), group.size(), group.size())));
    assertThat(distinctParts(real)).isEqualTo(List.of(1, 7, 7, 7));
    assertThat(dummies.stream().map(Report::getCiphertext).distinct()).hasSize(groups.size());

    Map<Integer, Long> groupsBySize =
        groups.values().stream().collect(Collectors.groupingBy(List::size, Collectors.counting()));
    assertThat(groupsBySize).containsOnlyKeys(IntStream.range(1, 20).boxed().toList());
    assertThat(groupsBySize.values().stream().mapToLong(Long::longValue).average().orElseThrow())
        .isCloseTo(19, within(1.5));
    long neighbours =
        IntStream.range(1, dummies.size())
            .filter(i -> dummies.get(i).getTag().equals(dummies.get(i - 1).getTag()))
            .count();
    assertThat(neighbours).as("reports next to one of their own group").isLessThan(40);
  }

  /** How many different ciphertexts, x, y and sealed layers a group has. */
  private static List<Integer> distinctParts(List<Report> group) {
    return Stream.<Function<Report, ByteString>>of(
            Report::getCiphertext,
            report -> report.getShare().getX(),
            report -> report.getShare().getY(),
            report -> report.getNestedLayers(0))
        .map(part -> (int) group.stream().map(part).distinct().count())
        .toList();
  }
}
