package nebula.results.internal;

import static nebula.results.internal.ClearCounts.closed;
import static nebula.results.internal.EpochChoice.parse;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Epochs last an hour here, and start with the year 2024. */
class EpochChoiceTest {
  private static final ClearCounts SOURCE =
      new ClearCounts(
          Fixtures.sampled("s"),
          List.of(
              closed(9).setEpoch(3).build(),
              closed(9).setEpoch(25).setState(EpochState.EPOCH_STATE_CLOSED_EARLY).build(),
              closed(9).setEpoch(29).setState(EpochState.EPOCH_STATE_OPEN).build(),
              closed(0).setEpoch(30).setState(EpochState.EPOCH_STATE_OPEN).build()),
          Map.of());

  @ParameterizedTest
  @CsvSource({
    "7, 7",
    "final, 25",
    "2024-01-02, 24",
    "2024-01-01T02:59:59Z, 2",
    "2024-01-01T03:00, 3",
    "2024-01-01T05:30:00+02:00, 3"
  })
  void aChoiceNamesItsEpoch(String text, long epoch) throws IOException {
    assertThat(parse(text).resolve(SOURCE)).isEqualTo(epoch);
  }

  @ParameterizedTest
  @CsvSource({
    "-1, negative",
    "last, 'a number, final, a date'",
    "99999999999999999999, 'a number, final, a date'",
    "2024-02-30, FEBRUARY 30",
    "2023-12-31, before the first epoch",
    "2024-01-03, 'epoch 48, which has not begun'"
  })
  void aChoiceOfNoEpochSaysWhy(String text, String cause) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> parse(text).resolve(SOURCE))
        .withMessageContaining(cause);
  }

  @Test
  void aRangeTakesWholeDaysAndMayStartBeforeTheCollection() throws IOException {
    assertThat(parse("2020-01-01").since(SOURCE)).isZero();
    assertThat(parse("2024-01-01").until(SOURCE)).isEqualTo(23);
  }

  @Test
  void theDefaultIsTheLatestWithReports() throws IOException {
    assertThat(EpochChoice.latest().resolve(SOURCE)).isEqualTo(29);
  }

  @Test
  void anIncompleteDeliveryIsNotFinal() {
    ClearCounts helper = new ClearCounts(Fixtures.open("o", 1, false), SOURCE.epochs(), Map.of());
    assertThatIllegalArgumentException()
        .isThrownBy(() -> parse("final").resolve(helper))
        .withMessageContaining("delivery");
  }

  @Test
  void aStepThatCannotBeUndoneRefusesADateWithSeveralEpochs() {
    assertThat(parse("2024-01-01T04:10:00Z").exactly(SOURCE.parameters())).isEqualTo(4);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> parse("2024-01-02").exactly(SOURCE.parameters()))
        .withMessageContaining("the epochs 24 to 47");
  }
}
