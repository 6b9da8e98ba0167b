package nebula.telemetry;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;
import nebula.telemetry.TelemetryException.Reason;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;

/** Counters, flags and last values: the epoch that they are counted in, and that it is only one. */
class GatheringTest extends DeviceFixture {
  @Test
  void touchedOrNotEachIsUploadedInTheFirstLaterEpochInWhichTheAppRuns() throws Exception {
    Telemetry.Builder app =
        app(SEARCHES, CRASHED, THEME)
            .counter("searches")
            .flag("crashed")
            .lastValue("theme", "light");
    run(
        app,
        0,
        t -> {
          t.increment("searches");
          t.setFlag("crashed");
          t.set("theme", "light");
        });
    run(
        app,
        0,
        t -> {
          t.increment("searches");
          t.set("theme", "dark");
        });
    assertThat(helper.calls).isEmpty();
    run(app, 5);
    run(app, 5);
    run(app, 6);
    assertThat(uploads(SEARCHES)).containsExactly("5:2", "6:0");
    assertThat(uploads(CRASHED)).containsExactly("5:true", "6:false");
    assertThat(uploads(THEME)).containsExactly("5:dark", "6:light");
    assertThat(valuesOnDisk()).hasSize(3).allMatch(key -> key.endsWith(".6"));
    assertThat(faults).isEmpty();
  }

  @Test
  void threadsAndInstancesThatShareADirectoryAddUpAndUploadOnce() throws Exception {
    Telemetry.Builder app = counting();
    ExecutorService threads = Executors.newFixedThreadPool(4);
    try (Telemetry one = app.build();
        Telemetry other = app.build()) {
      List<Callable<Boolean>> work = new ArrayList<>();
      for (Telemetry each : List.of(one, other, one, other)) {
        work.add(
            () -> {
              for (int i = 1; i <= 100; i++) {
                each.increment("searches");
                if (i % 25 == 0) {
                  each.flush();
                }
              }
              return true;
            });
      }
      for (Future<Boolean> done : threads.invokeAll(work)) {
        done.get();
      }
      clock.set(EPOCHS.startOf(1));
      threads.invokeAll(work);
    } finally {
      threads.shutdown();
    }
    run(app, 2);
    assertThat(uploads(SEARCHES)).containsExactly("1:400", "2:400");
  }

  @Test
  void aClockThatJumpsEitherWayReportsNoPeriodTwice() throws Exception {
    Telemetry.Builder app = counting();
    run(app, 3, t -> t.increment("searches"));
    run(app, 4, t -> t.increment("searches", 2));
    run(app, 3, t -> t.increment("searches", 400));
    run(app, 4);
    run(app, 5);
    run(app, 100_000, t -> t.increment("searches", 400));
    run(app, 6, t -> t.increment("searches"));
    run(app, 7);
    assertThat(uploads(SEARCHES)).containsExactly("4:1", "5:2", "100000:0", "7:1");
  }

  @Test
  void aClockFarAheadLosesNoValueWhetherOrNotTheHelperAnswers() throws Exception {
    Telemetry.Builder app = app(SEARCHES, VERSION).counter("searches").lastValue("version", "none");
    helper.currentEpoch = 3;
    run(app, 3, t -> t.increment("searches"));
    run(app, 100_000);
    assertThat(faults).extracting(TelemetryException::reason).containsOnly(Reason.WRONG_EPOCH);
    refuse("Describe");
    run(app, 100_001);
    run(app, 100_002);
    run(app, 3, t -> t.increment("searches"));
    helper.currentEpoch = 4;
    run(app, 4);
    assertThat(uploads(SEARCHES)).containsExactly("4:2");
    assertThat(uploads(VERSION)).containsExactly("4");
  }

  @Test
  void aDeviceThatComesBackOfflineUploadsItsLatestValueAndErasesTheRest() throws Exception {
    Telemetry.Builder app = counting();
    refuse("Describe");
    run(app, 0, t -> t.increment("searches"));
    run(app, 3, t -> t.increment("searches", 2));
    helper.lies.clear();
    helper.currentEpoch = 6;
    run(app, 6);
    assertThat(uploads(SEARCHES)).containsExactly("6:2");
    assertThat(valuesOnDisk()).singleElement().asString().endsWith(".6");
  }

  @Test
  void anOpenValueWaitsUntilTheHelperIsInALaterEpochToo() throws Exception {
    Telemetry.Builder app = app(VERSION).lastValue("version", "none");
    helper.currentEpoch = 0;
    run(app, 0, t -> t.set("version", "1.2"));
    run(app, 100_000);
    run(app, 1);
    assertThat(uploads(VERSION)).isEmpty();
    helper.currentEpoch = 1;
    run(app, 1);
    assertThat(uploads(VERSION)).containsExactly("1");
    assertThat(valuesOnDisk()).noneMatch(key -> key.endsWith(".0"));
  }

  @Test
  void aValueThatMissedItsEpochIsErasedAndTheStoreStaysSmall() throws Exception {
    Telemetry.Builder app = app(VERSION, SEARCHES).lastValue("version", "none").counter("searches");
    refuse("Evaluate");
    try (Telemetry telemetry = app.build()) {
      for (int epoch = 0; epoch < 18; epoch++) {
        clock.set(EPOCHS.startOf(epoch));
        telemetry.flush();
      }
    }
    assertThat(uploads(SEARCHES)).hasSize(17);
    assertThat(valuesOnDisk()).hasSize(3);
    assertThat(keys()).filteredOn(key -> key.contains(".taken.")).hasSizeLessThan(9);
  }

  @Test
  void damageCostsItsOwnEpochAndNoUpload() throws Exception {
    Telemetry.Builder app = counting();
    run(app, 0, t -> t.increment("searches"));
    run(app, 1, t -> t.increment("searches"));
    for (String key : keys()) {
      Files.write(state.resolve(key + ".state"), new byte[0]);
    }
    run(app, 2, t -> t.increment("searches", 2));
    assertThat(faults).extracting(TelemetryException::reason).containsOnly(Reason.STORAGE);
    run(app, 3);
    assertThat(uploads(SEARCHES)).containsExactly("1:1", "2:0", "3:2");
  }

  @Test
  void aValueThatANewFileDoesNotListGivesWayToTheDefault() throws Exception {
    Parameters newer = listed("theme", "sepia", "light");
    run(app(THEME).lastValue("theme", "light"), 0, t -> t.set("theme", "dark"));
    run(app(newer).lastValue("theme", "light"), 1);
    assertThat(uploads(newer)).containsExactly("1:light");
  }

  /**
   * The samples are never written again. In epoch 1 the user has opted in, "searches" has a total
   * of 2 and its epoch 0 is taken, "theme" is "dark", and a report of "version" is kept.
   */
  @Test
  void whatVersion1StoredIsUnderstood() throws Exception {
    Telemetry.Builder app =
        app(SEARCHES, THEME, VERSION).counter("searches").lastValue("theme", "light");
    copySamples("telemetry/v1");
    run(app.enabledByDefault(false), 0, t -> t.increment("searches"));
    assertThat(valuesOnDisk()).noneMatch(key -> key.matches("searches.*\\.0"));
    run(app, 1);
    run(app, 2);
    assertThat(uploads(SEARCHES)).containsExactly("2:2");
    assertThat(uploads(THEME)).containsExactly("2:dark");
    assertThat(uploads(VERSION)).containsExactly("1");
    assertThat(faults).isEmpty();
    copySamples("telemetry/v1-off");
    run(app.enabledByDefault(true), 2, t -> assertThat(t.isEnabled()).isFalse());
  }

  private void copySamples(String name) throws IOException {
    Path samples = Fixtures.projectFile("integration-tests/stored/" + name);
    Files.createDirectories(state);
    for (String file : PrivateFiles.names(samples)) {
      Files.copy(samples.resolve(file), state.resolve(file));
    }
  }

  private Telemetry.Builder counting() throws IOException {
    return app(SEARCHES).counter("searches");
  }
}
