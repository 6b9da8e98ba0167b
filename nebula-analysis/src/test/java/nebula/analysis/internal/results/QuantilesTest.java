package nebula.analysis.internal.results;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.client.Attributes;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import nebula.v1.GetHistogramResponse;
import org.junit.jupiter.api.Test;

class QuantilesTest {
  private final Parameters parameters = Fixtures.thresholdOnly("times", 5, 1, false);

  @Test
  void valuesAreOrderedAsNumbersAndHiddenReportsWidenTheBounds() {
    Quantiles result =
        of(130, Map.of("9", 40, "10", 20, "100", 20, "-1.5", 20, "n/a", 10), 0.1, 0.5, 0.9);
    assertThat(result.quantiles())
        .containsExactly(
            new Quantiles.Quantile(0.1, "-1.5", null, "-1.5"),
            new Quantiles.Quantile(0.5, "9", "9", "9"),
            new Quantiles.Quantile(0.9, "100", "100", null));
    assertThat(result.other()).isEqualTo(10);
    assertThat(result.hiddenShare()).isEqualTo(20 / 130.0);
  }

  @Test
  void bucketsAreOrderedByTheirEdges() {
    Map<String, Integer> buckets =
        Stream.of(1, 7, 50, 900)
            .collect(Collectors.toMap(value -> Attributes.bucket(value, 5, 10, 100), value -> 25));
    assertThat(of(100, buckets, 0.0, 0.26, 0.75, 1.0).quantiles())
        .extracting(Quantiles.Quantile::value)
        .containsExactly("<5", "5..10", "10..100", ">=100");
  }

  @Test
  void textHasNoQuantiles() {
    assertThatThrownBy(() -> of(5, Map.of("red", 5), 0.5))
        .isInstanceOf(Quantiles.NotNumericException.class);
  }

  @Test
  void theNoiseOfEmptyListedCellsDoesNotPassForClients() {
    List<String> places = IntStream.range(0, 100).mapToObj(place -> "p" + place).toList();
    Parameters listed = Fixtures.listed("times", 1, List.of(places, List.of("<5", ">=5")));
    long empty = 2L * listed.noise().shift();
    GetHistogramResponse.Builder histogram = withClients(100);
    for (int i = 0; i < places.size(); i++) {
      // Nobody is below 5, and the noise there is 3 too high and 3 too low by turns.
      histogram.addBins(
          listed.estimator().bin(List.of(places.get(i), "<5"), empty + (i % 2 == 0 ? 3 : -3)));
      histogram.addBins(listed.estimator().bin(List.of(places.get(i), ">=5"), empty + 1));
    }
    Quantiles result = Quantiles.of(listed, histogram.build(), 1, List.of(0.1));
    assertThat(result.quantiles())
        .containsExactly(new Quantiles.Quantile(0.1, ">=5", ">=5", ">=5"));
    assertThat(result.hiddenShare()).isZero();
  }

  @Test
  void withAHelperTheHiddenShareComesFromTheEstimatesOrIsUnknown() {
    Parameters open = Fixtures.open("times", 1, false);
    GetHistogramResponse.Builder histogram =
        withClients(1000).addBins(Bin.newBuilder().addValues("7").setCount(390).setEstimate(800));
    assertThat(Quantiles.of(open, histogram.build(), 0, List.of(0.5)).hiddenShare()).isEqualTo(0.2);

    histogram.getStatusBuilder().clearClients();
    Quantiles incomplete = Quantiles.of(open, histogram.build(), 0, List.of(0.5));
    assertThat(incomplete.hiddenShare()).isNull();
    assertThat(incomplete.quantiles())
        .containsExactly(new Quantiles.Quantile(0.5, "7", null, null));
  }

  private static GetHistogramResponse.Builder withClients(double clients) {
    return GetHistogramResponse.newBuilder()
        .setStatus(
            EpochStatus.newBuilder()
                .setReports(20_000)
                .setClients(Estimate.newBuilder().setValue(clients)));
  }

  private Quantiles of(long reports, Map<String, Integer> counts, Double... shares) {
    GetHistogramResponse.Builder histogram =
        GetHistogramResponse.newBuilder().setStatus(EpochStatus.newBuilder().setReports(reports));
    counts.forEach(
        (value, count) ->
            histogram.addBins(
                Fixtures.thresholdOnly("q", 2, 1, false).estimator().bin(List.of(value), count)));
    return Quantiles.of(parameters, histogram.build(), 0, List.of(shares));
  }
}
