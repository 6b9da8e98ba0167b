package nebula.results.internal;

import static nebula.results.internal.ClearCounts.closed;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import nebula.v1.Estimate;
import org.junit.jupiter.api.Test;

class SliceTest {
  private static final Map<String, Integer> COUNTS =
      Map.of("fox/linux", 30, "fox/mac", 20, "fox/bsd", 4, "owl/mac", 42, "owl/linux", 4);
  private static final ClearCounts FLAT =
      ClearCounts.of(Fixtures.thresholdOnly("c", 5, 2, false), closed(100), COUNTS);
  private static final ClearCounts NESTED =
      ClearCounts.of(Fixtures.thresholdOnly("c", 5, 2, true), closed(100), COUNTS);

  @Test
  void aSumThatMayMissHiddenValuesIsALowerBound() throws IOException {
    assertThat(rows(FLAT.by("a0"))).containsExactly("fox 50+", "owl 42+");
    assertThat(rows(FLAT.by("a1"))).containsExactly("mac 62+", "linux 30+");
    assertThat(rows(FLAT.by("a1", "a0=fox"))).containsExactly("linux 30", "mac 20");
    assertThat(rows(FLAT.by("a1", "a0=fox", "a0=owl"))).containsExactly("mac 62", "linux 30+");
    assertThat(rows(FLAT.by("a1,a0", "a1=mac"))).containsExactly("mac/owl 42", "mac/fox 20");
    assertThat(FLAT.by("a0").notes()).anyMatch(note -> note.contains("lower bound"));
  }

  @Test
  void aNestedCollectionAnswersAtTheShallowestDepth() throws IOException {
    assertThat(rows(NESTED.by("a0"))).containsExactly("fox 54", "owl 46");
    assertThat(rows(NESTED.by("a0", "a1=mac"))).containsExactly("owl 42", "fox 20");
    assertThat(rows(NESTED.by("a1"))).containsExactly("mac 62+", "linux 30+");
  }

  @Test
  void sharesAreOfAllClientsWhateverTheConditions() throws IOException {
    Estimate exact = Estimate.newBuilder().setValue(0.3).setLow(0.3).setHigh(0.3).build();
    assertThat(FLAT.by("a1", "a0=fox").rows().get(0).share()).isEqualTo(exact);
  }

  @Test
  void aShareAllowsForDummiesThatHaveNotArrived() throws IOException {
    // Half of the reports are hidden, and none of them is a dummy.
    for (EpochState state : List.of(EpochState.EPOCH_STATE_OPEN, EpochState.EPOCH_STATE_CLOSED)) {
      SliceResult result =
          ClearCounts.of(Fixtures.sampled("s"), closed(1000).setState(state), Map.of("v", 500))
              .by("a0");
      assertThat(result.rows().get(0).share().getLow()).isBetween(0.45, 0.5);
      assertThat(result.rows().get(0).share().getHigh()).isBetween(0.999, 1.0);
      assertThat(result.notes()).anyMatch(note -> note.contains("any hidden report"));
    }
  }

  @Test
  void bucketsRiseAndGiveQuantilesWhilePlainNumbersStayRanked() throws IOException {
    ClearCounts times =
        ClearCounts.of(
            FLAT.parameters(),
            closed(165),
            Map.of("7/<100", 30, "7/100..500", 50, "9/>=500", 5, "9/n.a.", 70, "9/<100", 10));
    assertThat(rows(times.by("a1")))
        .containsExactly("<100 40", "100..500 50", ">=500 5", "n.a. 70");
    assertThat(rows(times.by("a0,a1")))
        .containsExactly("9/<100 10", "9/>=500 5", "9/n.a. 70", "7/<100 30", "7/100..500 50");
    assertThat(rows(times.by("a0"))).containsExactly("9 85", "7 80");
    assertThat(rows(times.by("a0", "a1=>=500"))).containsExactly("9 5");
    assertThat(times.by("a1").quantiles().orElseThrow().quantiles())
        .extracting(Quantiles.Quantile::value)
        .containsExactly("<100", "100..500", "100..500", "100..500", ">=500");
    assertThat(times.by("a0").quantiles()).isEmpty();
  }

  @Test
  void aQuestionThatDoesNotFitSaysWhy() {
    Parameters listed = Fixtures.listed("l", 1, List.of(List.of("on", "off")));
    assertThatThrownBy(() -> FLAT.by("os")).hasMessageContaining("\"os\"; it has [a0, a1]");
    assertThatThrownBy(() -> FLAT.by("a0", "a1")).hasMessageContaining("NAME=VALUE");
    assertThatThrownBy(() -> FLAT.by("a0,a0")).hasMessageContaining("twice");
    assertThatThrownBy(() -> ClearCounts.of(listed, closed(0), Map.of()).by("a0", "a0=On"))
        .hasMessageContaining("which has [on, off]");
  }

  @Test
  void anAddedColumnGivesWayToAnAttributeOfItsName() throws IOException {
    Parameters named =
        Fixtures.changed(
            FLAT.parameters(),
            collection ->
                collection.setAttributes(
                    0, collection.getAttributes(0).toBuilder().setName("share")));
    StringWriter csv = new StringWriter();
    ClearCounts.of(named, closed(100), COUNTS).by("share").csv(new PrintWriter(csv), 1);
    assertThat(csv.toString()).startsWith("share,count,").contains(",state,share_,share_low,");
  }

  /** A plus marks a lower bound. */
  private static List<String> rows(SliceResult result) {
    return result.shown(SliceResult.ALL).stream()
        .map(
            row ->
                String.join("/", row.values())
                    + " "
                    + row.bin().getCount()
                    + (row.lowerBound() ? "+" : ""))
        .toList();
  }
}
