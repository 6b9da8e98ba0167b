package nebula.results.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Bucket;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.junit.jupiter.api.Test;

class QuantilesTest {
  private final Parameters parameters = Fixtures.thresholdOnly("times", 5, 1, false);

  @Test
  void valuesAreOrderedAsNumbersAndHiddenReportsWidenTheBounds() throws IOException {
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
  void bucketsAreOrderedByTheirEdges() throws IOException {
    Map<String, Integer> buckets =
        Stream.of(1, 7, 50, 900)
            .collect(Collectors.toMap(value -> Bucket.labelOf(value, 5, 10, 100), value -> 25));
    assertThat(of(100, buckets, 0.0, 0.26, 0.75, 1.0).quantiles())
        .extracting(Quantiles.Quantile::value)
        .containsExactly("<5", "5..10", "10..100", ">=100");
  }

  @Test
  void textHasNoQuantiles() throws IOException {
    assertThatThrownBy(() -> of(5, Map.of("red", 5), 0.5))
        .isInstanceOf(Quantiles.NotNumericException.class);
  }

  @Test
  void theNoiseOfEmptyListedCellsDoesNotPassForClients() throws IOException {
    List<String> places = IntStream.range(0, 100).mapToObj(place -> "p" + place).toList();
    Parameters listed = Fixtures.listed("times", 1, List.of(places, List.of("<5", ">=5")));
    int empty = 2 * listed.noise().shift();
    Map<String, Integer> counts = new HashMap<>();
    for (int i = 0; i < places.size(); i++) {
      // Nobody is below 5, and the noise there is 3 too high and 3 too low by turns.
      counts.put(places.get(i) + "/<5", empty + (i % 2 == 0 ? 3 : -3));
      counts.put(places.get(i) + "/>=5", empty + 1);
    }
    Quantiles result =
        Quantiles.of(ClearCounts.of(listed, withClients(100), counts).by("a1"), List.of(0.1));
    assertThat(result.quantiles())
        .containsExactly(new Quantiles.Quantile(0.1, ">=5", ">=5", ">=5"));
    assertThat(result.hiddenShare()).isZero();
  }

  @Test
  void withAHelperTheHiddenShareComesFromTheEstimatesOrIsUnknown() throws IOException {
    Parameters open = Fixtures.open("times", 1, false);
    Map<String, Integer> counts = Map.of("7", (int) Math.round(800 * open.copies().mean()));
    SliceResult complete = ClearCounts.of(open, withClients(1000), counts).by("a0");
    assertThat(Quantiles.of(complete, List.of(0.5)).hiddenShare()).isCloseTo(0.2, within(0.002));

    Quantiles incomplete =
        Quantiles.of(
            ClearCounts.of(open, ClearCounts.closed(20_000), counts).by("a0"), List.of(0.5));
    assertThat(incomplete.hiddenShare()).isNull();
    assertThat(incomplete.quantiles())
        .containsExactly(new Quantiles.Quantile(0.5, "7", null, null));
  }

  private static EpochStatus.Builder withClients(double clients) {
    return ClearCounts.closed(20_000).setClients(Estimate.newBuilder().setValue(clients));
  }

  private Quantiles of(long reports, Map<String, Integer> counts, Double... shares)
      throws IOException {
    return Quantiles.of(
        ClearCounts.of(parameters, ClearCounts.closed(reports), counts).by("a0"), List.of(shares));
  }
}
