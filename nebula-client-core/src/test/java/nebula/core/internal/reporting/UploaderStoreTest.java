package nebula.core.internal.reporting;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.reporting.Reporter.Standing;
import nebula.core.internal.store.DecisionId;
import nebula.core.internal.store.FileStore;
import nebula.core.internal.store.OptOut;
import nebula.core.internal.store.Plan;
import nebula.core.internal.store.PlanStore;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ListedReport;
import nebula.protocol.internal.report.Sealing;
import nebula.protocol.internal.wire.Reasons;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import nebula.testing.StandInHelper;
import nebula.v1.UploadRequest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A client with a shared or failing store and a wrong clock. No epoch gets a second sealing. */
class UploaderStoreTest extends UploaderFixture {
  @Test
  void clientsThatRaceOnOneDirectorySealOnce(@TempDir Path directory) throws Exception {
    store = new FileStore(directory);
    CyclicBarrier evaluated = new CyclicBarrier(4);
    helper.changeEvaluation =
        answer -> {
          assertThatCode(evaluated::await).doesNotThrowAnyException();
          return answer;
        };
    ExecutorService threads = Executors.newFixedThreadPool(4);
    int firsts = 0;
    for (Future<Boolean> first :
        threads.invokeAll(Collections.<Callable<Boolean>>nCopies(4, () -> submit(OPEN)))) {
      firsts += first.get() ? 1 : 0;
    }
    threads.shutdown();
    assertThat(firsts).isOne();
    assertOneSealing();
  }

  /** The writes are the probe, the claim, the upload, and the two entries that end it. */
  @ParameterizedTest
  @CsvSource({"0, true", "1, true", "2, false", "2, true", "3, true", "4, true"})
  void aFullDiskAtAnyStepLeadsToNoSecondSealing(int writes, boolean restart) throws Exception {
    AtomicInteger room = new AtomicInteger(writes);
    store = fillingAfter(room);
    Uploader client = client(OPEN);
    assertThat(
            catchThrowableOfType(ClientFailure.class, () -> client.submit(record(OPEN))).reason())
        .isEqualTo(Reason.STORAGE);
    assertThat(helper.bodies("Evaluate")).hasSize(writes == 0 ? 0 : 1);
    assertThat(helper.bodies("Upload")).hasSize(writes < 3 ? 0 : 1);
    room.set(100);
    assertThat((restart ? client(OPEN) : client).submit(record(OPEN))).isEqualTo(writes < 2);
    assertThat(seals).hasValue(M);
    // An upload that only the memory held is lost with its process.
    assertThat(Set.copyOf(helper.bodies("Upload"))).hasSize(writes == 2 && restart ? 0 : 1);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aDamagedEntryCostsItsOwnEpochAndNoMore(boolean optOut, @TempDir Path directory)
      throws Exception {
    store = new FileStore(directory);
    queue(OPEN);
    Files.write(directory.resolve(store.keys().get(0) + ".state"), new byte[0]);
    assertThatThrownBy(() -> submit(OPEN)).hasMessageContaining("damaged");
    if (optOut) {
      client(OPEN).setEnabled(false);
      assertThat(submit(OPEN)).isFalse();
    }
    assertOneSealing();
    clock.set(EPOCHS.startOf(1));
    assertThat(submit(OPEN)).isTrue();
  }

  @Test
  void noTruncationOfAnEntryIsSent() throws Exception {
    queue(LISTED);
    String key = store.keys().get(0);
    byte[] entry = store.get(key).orElseThrow();
    for (int length = 0; length < entry.length; length++) {
      store.put(key, Arrays.copyOf(entry, length));
      assertThat(failureOf(LISTED)).isEqualTo(Reason.STORAGE);
    }
    assertThat(helper.calls).hasSize(1);
    assertThat(seals).hasValue(1);
  }

  @Test
  void aStoredUploadGoesOutUntilOneGraceAfterItsEpochAndAWrongClockErasesNothing()
      throws Exception {
    queue(OPEN);
    for (Instant late : List.of(EPOCHS.startOf(100_000), EPOCHS.windowOpens(0))) {
      clock.set(late);
      assertThat(client(OPEN).sendStored().sent()).isZero();
      assertThat(client(OPEN).standing()).isEqualTo(Standing.DROPPED);
    }
    clock.advance(Duration.ofSeconds(-1));
    assertThat(client(OPEN).sendStored().sent()).isOne();
    assertThat(client(OPEN).standing()).isEqualTo(Standing.DELIVERED);
    assertOneSealing();
  }

  @Test
  void aLateUploadIsErasedOnceTheHelperTakesALaterOne() throws Exception {
    queue(OPEN);
    clock.set(EPOCHS.startOf(2));
    assertThat(client(OPEN).sendStored().late()).isOne();
    assertThat(client(OPEN).sendStored().late()).isZero();
    assertThat(submit(OPEN)).isTrue();
    assertOnlyMarkers();
  }

  @Test
  void anEarlierUploadGoesOutThoughThisEpochsRecordFails() throws Exception {
    queue(OPEN);
    clock.set(EPOCHS.startOf(1));
    helper.lies.put("Evaluate", StandInHelper.error("resource_exhausted", Reasons.QUOTA_SPENT, 1));
    assertThat(failureOf(OPEN)).isEqualTo(Reason.DENIED);
    assertThat(client(OPEN).standing()).isEqualTo(Standing.DELIVERED);
  }

  @Test
  void noEpochComesBackWhenTheClockStepsBackAndTheStoreStaysSmall() throws Exception {
    for (boolean first : List.of(true, false)) {
      for (int epoch = 0; epoch < 40; epoch++) {
        clock.set(EPOCHS.startOf(epoch));
        assertThat(submit(LISTED)).isEqualTo(first);
      }
    }
    assertThat(seals).hasValue(40);
    assertThat(store.keys()).hasSizeLessThan(20);
    clock.set(EPOCHS.startOf(100_000));
    assertThat(submit(LISTED)).isTrue();
    clock.set(EPOCHS.startOf(39));
    assertThat(submit(LISTED)).isFalse();
    clock.set(EPOCHS.startOf(40));
    assertThat(submit(LISTED)).isTrue();
  }

  @Test
  void theOptOutDropsTheUploadOfAnyFileAndMakesNoCall() throws Exception {
    queue(OPEN);
    helper.calls.clear();
    Uploader client = client(LISTED);
    client.setEnabled(false);
    assertOnlyMarkers();
    clock.set(EPOCHS.startOf(1));
    assertThat(client.submit(record(LISTED))).isFalse();
    clock.set(EPOCHS.startOf(0));
    client.setEnabled(true);
    assertThat(client.submit(record(LISTED))).isFalse();
    assertThat(client.standing()).isEqualTo(Standing.DROPPED);
    assertThat(helper.calls).isEmpty();
  }

  /**
   * The samples are never written again. Epochs 0 to 7 share a marker, 8 and 9 are delivered, and
   * 10 is queued.
   */
  @Test
  void whatVersion1StoredIsUnderstood(@TempDir Path directory) throws Exception {
    Path samples = Fixtures.projectFile("integration-tests/stored/helper-client/v1");
    for (String name : PrivateFiles.names(samples)) {
      Files.copy(samples.resolve(name), directory.resolve(name));
    }
    store = new FileStore(directory);
    for (int epoch = 0; epoch <= 10; epoch++) {
      clock.set(EPOCHS.startOf(epoch));
      assertThat(submit(LISTED)).isFalse();
    }
    assertThat(helper.calls).hasSize(1);
    byte[] sealed =
        UploadRequest.parseFrom(helper.bodies("Upload").get(0)).getSealedReports(0).toByteArray();
    assertThat(
            Sealing.pinned(primitives, LISTED, 10)
                .open(KEY, Span.of(sealed))
                .map(Span::of)
                .map(ListedReport::cell))
        .contains(1);
  }

  @Test
  void theOptOutDropsTheReportsOfAnOlderKindUnderTheSameIdAlone() throws Exception {
    Parameters older = Fixtures.thresholdOnly("app", 3, 1, false);
    Plan plan = Plan.of(Fixtures.reports(older, 0, 1, "b"), true, clock::instant);
    PlanStore ours = new PlanStore(store, older);
    PlanStore others = new PlanStore(store, Fixtures.thresholdOnly("app2", 3, 1, false));
    DecisionId damaged = new DecisionId("client", 0);
    DecisionId queued = new DecisionId("client", 1);
    DecisionId dummies = new DecisionId(OptOut.DUMMIES, 1);
    ours.propose(damaged, plan);
    store.put(store.keys().get(0), new byte[0]);
    ours.propose(queued, plan);
    ours.propose(dummies, plan);
    others.propose(queued, plan);
    client(LISTED).setEnabled(false);
    for (DecisionId id : List.of(damaged, queued)) {
      assertThat(ours.get(id).orElseThrow().state()).isEqualTo(Plan.State.DROPPED);
      assertThat(ours.get(id).orElseThrow().queue()).isEmpty();
      assertThat(ours.propose(id, plan)).isFalse();
    }
    assertThat(ours.get(dummies)).contains(plan);
    assertThat(others.get(queued)).contains(plan);
  }
}
