package nebula.telemetry;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import nebula.testing.Fixtures;
import nebula.testing.StandInHelper;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** An opt-out is stored, erases what waits, and is followed by no connection. */
class OptOutTest extends DeviceFixture {
  @Test
  void itDropsEverythingAlsoForCollectionsThatAreGoneAndKeepsTheMarkers() throws Exception {
    Telemetry.Builder app = app(THEME, VERSION, SEARCHES).counter("searches");
    refuse("Upload");
    refuse("Evaluate");
    run(
        app,
        0,
        t -> {
          t.report("theme", "dark");
          t.report("version", "1.2");
          t.increment("searches");
        });
    Path unfinished = Files.createFile(state.resolve(valuesOnDisk().get(0) + ".state.tmp"));
    helper.lies.clear();
    helper.calls.clear();
    run(
        app(CRASHED).flag("crashed"),
        0,
        t -> {
          t.setFlag("crashed");
          t.setEnabled(false);
        });
    assertThat(valuesOnDisk()).isEmpty();
    assertThat(unfinished).doesNotExist();
    run(
        app,
        0,
        t -> {
          assertThat(t.isEnabled()).isFalse();
          t.report("version", "1.2");
          t.increment("searches");
          t.setEnabled(true);
          t.report("theme", "light");
        });
    assertThat(helper.calls).isEmpty();
    run(app, 1);
    assertThat(uploads(SEARCHES)).containsExactly("1:0");
  }

  @Test
  void anotherInstanceSeesItBeforeItWritesOrSends() throws Exception {
    try (Telemetry other = app(THEME, SEARCHES).counter("searches").build()) {
      other.flush();
      other.increment("searches");
      run(app(THEME), 1, t -> t.setEnabled(false));
      helper.calls.clear();
      other.report("theme", "dark");
    }
    assertThat(helper.calls).isEmpty();
    assertThat(valuesOnDisk()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void anEvaluateThatIsUnderWayLeadsToNoUpload(boolean sameInstance) throws Exception {
    try (Telemetry settings = app(THEME).build();
        Telemetry telemetry = app(VERSION).build()) {
      helper.changeEvaluation =
          answer -> {
            (sameInstance ? telemetry : settings).setEnabled(false);
            return answer;
          };
      telemetry.report("version", "1.2");
      Fixtures.await("the opt-out", () -> keys().equals(List.of("telemetry.off")));
    }
    assertThat(helper.calls).extracting(StandInHelper.Call::method).containsExactly("Evaluate");
    assertThat(faults).isEmpty();
  }

  @Test
  void itHoldsAtOnceWhenTheDiskFailsAndIsStoredOnceItCanBe() throws Exception {
    Files.writeString(state, "not a directory");
    try (Telemetry telemetry = app(THEME).build()) {
      telemetry.report("theme", "dark");
      telemetry.setEnabled(false);
      assertThat(telemetry.isEnabled()).isFalse();
      Files.delete(state);
    }
    assertThat(faults).anyMatch(fault -> fault.collectionId().isEmpty());
    assertThat(keys()).containsExactly("telemetry.off");
    assertThat(helper.calls).isEmpty();
  }

  @Test
  void neitherAnInterruptNorDamageUndoesIt() throws Exception {
    try (Telemetry telemetry = app(THEME).build()) {
      Thread.currentThread().interrupt();
      telemetry.setEnabled(false);
      assertThat(Thread.interrupted()).isTrue();
      assertThat(keys()).containsExactly("telemetry.off");
    }
    Files.write(state.resolve("telemetry.off.state"), new byte[0]);
    run(app(THEME), 0, t -> t.report("theme", "dark"));
    assertThat(helper.calls).isEmpty();
  }

  /** A directory in the place of a write's temporary file fails that write, as a full disk does. */
  @Test
  void itIsStoredThoughNoEntryCanBeWritten() throws Exception {
    refuse("Upload");
    run(app(THEME), 0, t -> t.report("theme", "dark"));
    for (String key : List.of(keys().get(0), "telemetry.off")) {
      Files.createDirectories(state.resolve(key + ".state.tmp/blocked"));
    }
    helper.calls.clear();
    run(app(THEME), 0, t -> t.setEnabled(false));
    assertThat(keys()).allSatisfy(key -> assertThat(state.resolve(key + ".state")).isEmptyFile());
    run(app(THEME), 0, t -> assertThat(t.isEnabled()).isFalse());
    assertThat(helper.calls).isEmpty();
  }

  @Test
  void anAppThatIsOffByDefaultWritesNothingUntilTheUserOptsIn() throws Exception {
    Telemetry.Builder app = app(THEME, SEARCHES).counter("searches").enabledByDefault(false);
    run(app, 0, t -> t.report("theme", "dark"));
    assertThat(state).doesNotExist();
    run(app, 0, t -> t.setEnabled(true));
    run(app, 0, t -> t.report("theme", "light"));
    assertThat(uploads(THEME)).containsExactly("0:light");
  }
}
