package example;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import nebula.telemetry.FakeTelemetry;
import org.junit.jupiter.api.Test;

/** The collections of this test are pinned to a key that nobody holds. */
class NotesTest {
  private final FakeTelemetry telemetry =
      Notes.metrics(Path.of("src/test/collections")).buildFake();
  private final Notes notes = new Notes(telemetry);

  @Test
  void theFirstThemeCounts() {
    notes.useTheme("dark");
    notes.useTheme("light");
    assertEquals(Optional.of(List.of("dark")), telemetry.recorded("theme"));
  }

  @Test
  void onlyTheBucketOfNotesAndTheFactOfASearchAreRecorded() {
    assertEquals(Optional.of(List.of("false")), telemetry.recorded("searched"));
    notes.write("Buy milk");
    notes.write("Call Ada");
    assertEquals(List.of("Call Ada"), notes.search("Ada"));
    assertEquals(Optional.of(List.of("1..5")), telemetry.recorded("notes"));
    assertEquals(Optional.of(List.of("true")), telemetry.recorded("searched"));
  }

  @Test
  void nothingIsRecordedAfterAnOptOut() {
    telemetry.setEnabled(false);
    notes.write("Buy milk");
    assertEquals(Optional.empty(), telemetry.recorded("notes"));
  }
}
