package nebula.telemetry;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import java.nio.file.Files;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import nebula.telemetry.TelemetryException.Reason;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;

/** Reports, and what faults of the network and the disk do to them. */
class ReportTest extends DeviceFixture {
  @Test
  void theEpochsFirstValueIsDeliveredByCloseAndLaterStartsWriteNothing() throws Exception {
    Telemetry.Builder app = app(THEME, VERSION, CRASHED).flag("crashed");
    run(
        app,
        0,
        t -> {
          t.report("theme", "dark");
          t.report("theme", "light");
          t.report("version", "1.2");
        });
    assertThat(uploads(THEME)).containsExactly("0:dark");
    assertThat(uploads(VERSION)).containsExactly("0");
    assertThat(valuesOnDisk()).singleElement().asString().startsWith("crashed.");
    // Every write renames a file into the directory, which would set this time.
    Files.setLastModifiedTime(state, FileTime.fromMillis(0));
    run(app, 0, t -> t.report("theme", "light"));
    assertThat(Files.getLastModifiedTime(state).toMillis()).isZero();
    assertThat(helper.calls).hasSize(3);
    assertThat(faults).isEmpty();
  }

  @Test
  void aStartWithNothingToDoLeavesNoTrace() throws Exception {
    run(app(THEME, VERSION), 0);
    assertThat(state).doesNotExist();
    assertThat(helper.calls).isEmpty();
  }

  @Test
  void aValueThatCannotBeSealedIsKeptThroughItsEpochAndNoLonger() throws Exception {
    refuse("Evaluate");
    run(app(VERSION), 0, t -> t.report("version", "1.2"));
    assertThat(faults)
        .isNotEmpty()
        .allSatisfy(
            fault -> {
              assertThat(fault.reason()).isEqualTo(Reason.DENIED);
              assertThat(fault.collectionId()).contains("version");
            });
    helper.lies.clear();
    run(app(VERSION), 0);
    assertThat(uploads(VERSION)).containsExactly("0");
    assertThat(valuesOnDisk()).isEmpty();
    refuse("Evaluate");
    run(app(VERSION), 1, t -> t.report("version", "1.2"));
    assertThat(valuesOnDisk()).hasSize(1);
    helper.lies.clear();
    run(app(THEME), 2);
    assertThat(valuesOnDisk()).isEmpty();
    assertThat(uploads(VERSION)).containsExactly("0");
  }

  @Test
  void aClockThatLeapsErasesAnUnsealedValueOnlyOnceTheHelperAgrees() throws Exception {
    for (long epoch = 0; epoch < 2; epoch++) {
      refuse("Evaluate");
      run(app(VERSION), epoch, t -> t.report("version", "1.2"));
      helper.lies.clear();
      run(app(VERSION), 100_000);
      assertThat(valuesOnDisk()).hasSize(1);
      run(app(VERSION), 0);
    }
    assertThat(uploads(VERSION)).containsExactly("0");
    run(app(THEME), 9, t -> t.report("theme", "dark"));
    assertThat(valuesOnDisk()).isEmpty();
  }

  @Test
  void aQueuedUploadOutlivesAWrongClockAndAListenerThatThrows() throws Exception {
    refuse("Upload");
    Telemetry.Builder app =
        app(THEME)
            .listener(
                fault -> {
                  faults.add(fault);
                  throw new AssertionError("the app's own bug");
                });
    run(
        app,
        0,
        t -> {
          t.report("theme", "dark");
          t.flush();
        });
    assertThat(faults).hasSizeGreaterThan(1);
    assertThat(valuesOnDisk()).isEmpty();
    helper.lies.clear();
    int tries = helper.calls.size();
    run(app, 100_000);
    run(app, 0, t -> t.report("theme", "light"));
    assertThat(helper.calls).hasSize(tries + 1);
    assertThat(uploads(THEME)).containsExactly("0:dark");
  }

  @Test
  void aStateDirectoryThatFailsCostsNoQuotaAndTheValueWaitsInMemory() throws Exception {
    Files.writeString(state, "not a directory");
    try (Telemetry telemetry = app(VERSION).build()) {
      telemetry.report("version", "1.2");
      telemetry.flush();
      assertThat(faults).isNotEmpty().allMatch(fault -> fault.reason() == Reason.STORAGE);
      assertThat(helper.calls).isEmpty();
      Files.delete(state);
    }
    assertThat(uploads(VERSION)).containsExactly("0");
  }

  @Test
  void aClockBeforeTheFirstEpochIsAWrongEpoch() throws Exception {
    run(app(THEME), -1, t -> t.report("theme", "dark"));
    assertThat(faults).extracting(TelemetryException::reason).containsExactly(Reason.WRONG_EPOCH);
    assertThat(state).doesNotExist();
  }

  @Test
  void aSilentHelperHoldsUpNeitherRecordingNorCloseAndTheThreadsEnd() throws Exception {
    CountDownLatch release = new CountDownLatch(1);
    helper.lies.put(
        "Upload", exchange -> assertThatCode(release::await).doesNotThrowAnyException());
    Telemetry telemetry =
        app(THEME, SEARCHES)
            .counter("searches")
            .timeout(Duration.ofHours(1))
            .closeTimeout(Duration.ZERO)
            .build();
    telemetry.report("theme", "dark");
    Fixtures.await("the upload", () -> !helper.calls.isEmpty());
    telemetry.increment("searches", 2);
    assertThat(threads()).isNotEmpty().allMatch(Thread::isDaemon);
    telemetry.close();
    telemetry.increment("searches");
    release.countDown();
    Fixtures.await("the threads to end", () -> threads().findAny().isEmpty());
    assertThat(faults).extracting(TelemetryException::reason).containsExactly(Reason.UNAVAILABLE);
    helper.lies.clear();
    run(app(THEME, SEARCHES).counter("searches"), 1);
    assertThat(helper.calls).hasSize(3);
    assertThat(uploads(THEME)).containsExactly("0:dark");
    assertThat(uploads(SEARCHES)).containsExactly("1:2");
  }
}
