package nebula.core.internal.reporting;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.core.internal.StandInHelper;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.reporting.Reporter.Standing;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.FileStore;
import nebula.core.internal.store.MemoryStore;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.HttpSettings;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ListedReport;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.protocol.internal.wire.Reasons;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.EpochKey;
import nebula.v1.UploadRequest;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * A client against a stand-in helper, a failing store and a wrong clock. No epoch ever gets a
 * second sealing.
 */
class UploaderTest {
  private static final Epochs EPOCHS = Fixtures.HOURLY;
  private static final HpkeKey KEY = HpkeKey.generate(Fixtures.seeded(1).random());
  private static final Parameters OPEN = sealedTo(KEY, Fixtures.quickOpen("app", 1, false));
  private static final Parameters LISTED =
      sealedTo(KEY, Fixtures.listed("app", 1, List.of(List.of("a", "b"))));
  private static final int M = 2;

  private final StandInHelper helper = new StandInHelper();
  private final FakeClock clock = new FakeClock();
  private final AtomicInteger seals = new AtomicInteger();
  private final Primitives primitives = counting(Fixtures.seeded(2));
  private EntryStore store = new MemoryStore();

  @AfterEach
  void stop() {
    helper.close();
  }

  @Test
  void whatTheHelperAndTheStoreSeeIsTheSameWhateverKIs() throws Exception {
    Parameters parameters = sealedTo(KEY, Fixtures.open("app", 1, false));
    Sealing sealing = Sealing.pinned(primitives, parameters, 0);
    Set<Long> draws = new HashSet<>();
    Set<Object> views = new HashSet<>();
    for (int i = 0; i < 12; i++) {
      store = new MemoryStore();
      helper.calls.clear();
      assertThat(submit(parameters)).isTrue();
      draws.add(
          UploadRequest.parseFrom(helper.bodies("Upload").get(0)).getSealedReportsList().stream()
              .filter(each -> sealing.open(KEY, Span.of(each.toByteArray())).isPresent())
              .count());
      views.add(
          List.of(
              helper.calls.stream()
                  .map(call -> call.method() + call.body().size() + new TreeMap<>(call.headers()))
                  .toList(),
              entries(),
              seals.getAndSet(0),
              client(parameters).standing()));
    }
    assertThat(draws).contains(0L, 1L);
    assertThat(views).hasSize(1);
    assertThat(helper.calls)
        .extracting(StandInHelper.Call::method)
        .containsExactly("Evaluate", "Upload");
  }

  @ParameterizedTest
  @CsvSource({
    "failed_precondition, EPOCH_NOT_STARTED, QUEUED",
    "failed_precondition, WRONG_EPOCH, QUEUED",
    "not_found, '', QUEUED",
    "unauthenticated, '', QUEUED",
    "failed_precondition, EPOCH_CLOSED, DROPPED",
    "failed_precondition, WRONG_SEALING_KEY, DROPPED",
    "failed_precondition, FINGERPRINT_MISMATCH, DROPPED",
    "invalid_argument, '', DROPPED"
  })
  void aHelperThatDeniesHavingAnUploadGetsNoOther(String code, String reason, Standing standing)
      throws Exception {
    clock.set(EPOCHS.startOf(1));
    helper.lies.put("Upload", StandInHelper.error(code, reason, 0));
    assertThatThrownBy(() -> submit(OPEN)).isInstanceOf(ClientFailure.class);
    assertThat(client(OPEN).standing()).isEqualTo(standing);
    helper.lies.clear();
    assertThat(submit(OPEN)).isFalse();
    assertThat(submit(OPEN)).isFalse();
    assertThat(helper.bodies("Upload")).hasSize(standing == Standing.QUEUED ? 2 : 1);
    assertOneSealing();
  }

  @Test
  void aHelpersEpochIsFollowedOnlyWithinTheGrace() throws Exception {
    clock.set(EPOCHS.startOf(5));
    for (long epoch : new long[] {0, 3, 6, 1_000_000}) {
      helper.currentEpoch = epoch;
      assertThat(failureOf(OPEN)).isEqualTo(Reason.WRONG_EPOCH);
    }
    assertThat(seals).hasValue(0);
    helper.currentEpoch = 4;
    assertThat(submit(OPEN)).isTrue();
    assertThat(submit(OPEN)).isFalse();
    assertThat(UploadRequest.parseFrom(helper.bodies("Upload").get(0)).getEpoch()).isEqualTo(4);
    assertOneSealing();
  }

  @Test
  void aPinnedKeyOverrulesTheOneInTheAnswer() throws Exception {
    ByteString other =
        ByteString.copyFrom(primitives.voprf().deriveKey(new byte[32], new byte[0]).publicKey());
    assertThat(failureOf(pinning(0, other))).isEqualTo(Reason.UNTRUSTED_SERVER);
    helper.changeEvaluation = answer -> answer.setPublicKey(other);
    assertThat(failureOf(OPEN)).isEqualTo(Reason.UNTRUSTED_SERVER);
    assertThat(seals).hasValue(0);
    assertThat(submit(pinning(0, ByteString.copyFrom(helper.key.publicKey())))).isTrue();
    assertOneSealing();
  }

  @Test
  void aClockBeforeTheFirstPinIsAWrongEpoch() {
    helper.currentEpoch = 9;
    assertThat(failureOf(pinning(9, ByteString.copyFrom(helper.key.publicKey()))))
        .isEqualTo(Reason.WRONG_EPOCH);
  }

  @Test
  void aNewFileSendsTheStoredBytesAndSealsNothing() throws Exception {
    queue(OPEN);
    Epochs renumbered =
        new Epochs(
            EPOCHS.start().minusSeconds(86_400 + 600),
            Duration.ofHours(2),
            EPOCHS.submitWindow(),
            EPOCHS.grace());
    for (Parameters file :
        List.of(
            sealedTo(HpkeKey.generate(primitives.random()), OPEN),
            LISTED,
            Fixtures.changed(OPEN, collection -> collection.setSchedule(renumbered.toProto())))) {
      assertThat(submit(file)).isFalse();
    }
    assertThat(helper.bodies("Upload")).hasSize(2);
    assertOneSealing();
  }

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

  /** Leaves an upload in the store, which the helper has seen once and not taken. */
  private void queue(Parameters parameters) {
    helper.lies.put("Upload", StandInHelper.error("not_found", "", 0));
    assertThat(failureOf(parameters)).isEqualTo(Reason.WRONG_COLLECTION);
    helper.lies.clear();
  }

  private void assertOneSealing() {
    assertThat(seals).hasValue(M);
    assertThat(Set.copyOf(helper.bodies("Upload"))).hasSize(1);
  }

  private void assertOnlyMarkers() throws IOException {
    assertThat(entries().values())
        .isNotEmpty()
        .allSatisfy(entry -> assertThat(entry.size()).isEqualTo(8));
  }

  private Map<String, ByteString> entries() throws IOException {
    Map<String, ByteString> entries = new HashMap<>();
    for (String key : store.keys()) {
      entries.put(key, ByteString.copyFrom(store.get(key).orElseThrow()));
    }
    return entries;
  }

  private Reason failureOf(Parameters parameters) {
    return catchThrowableOfType(ClientFailure.class, () -> submit(parameters)).reason();
  }

  /** Starts a new client on the store, as a restart does. */
  private boolean submit(Parameters parameters) throws ClientFailure {
    try (Uploader client = client(parameters)) {
      return client.submit(record(parameters));
    }
  }

  private Uploader client(Parameters parameters) {
    HttpSettings settings = new HttpSettings(Duration.ofSeconds(30), null, false, null, null);
    return new Uploader(
        parameters, primitives, new HelperConnection(helper.url(), settings), store, clock);
  }

  private static PaddedRecord record(Parameters parameters) {
    return new PaddedRecord(parameters, List.of("b"));
  }

  private static Parameters sealedTo(HpkeKey key, Parameters parameters) {
    return Fixtures.sealedTo(parameters, ByteString.copyFrom(key.publicKey()));
  }

  private static Parameters pinning(long epoch, ByteString key) {
    return Fixtures.changed(
        OPEN,
        collection ->
            collection.setPins(
                collection.getPins().toBuilder()
                    .addRandomnessKeys(EpochKey.newBuilder().setEpoch(epoch).setPublicKey(key))));
  }

  private Primitives counting(Primitives real) {
    Hpke hpke =
        new Hpke() {
          @Override
          public Message seal(byte[] publicKey, byte[] info, byte[] plaintext) {
            seals.incrementAndGet();
            return real.hpke().seal(publicKey, info, plaintext);
          }

          @Override
          public Optional<Message> open(HpkeKey key, byte[] info, Span sealed) {
            return real.hpke().open(key, info, sealed);
          }
        };
    return new Primitives(real.group(), hpke, real.random());
  }

  private static EntryStore fillingAfter(AtomicInteger writes) {
    MemoryStore entries = new MemoryStore();
    InvocationHandler handler =
        (proxy, method, arguments) -> {
          if (method.getName().startsWith("put") && writes.getAndDecrement() <= 0) {
            throw new IOException("No space left on device");
          }
          return method.invoke(entries, arguments);
        };
    return (EntryStore)
        Proxy.newProxyInstance(
            EntryStore.class.getClassLoader(), new Class<?>[] {EntryStore.class}, handler);
  }
}
