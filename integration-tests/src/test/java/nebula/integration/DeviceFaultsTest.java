package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.client.BulkSender;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.client.NebulaException;
import nebula.client.NebulaException.Reason;
import nebula.client.Participation;
import nebula.core.internal.store.FileStore;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Http;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.EpochKey;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.Pins;
import nebula.v1.RandomnessServiceGrpc;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * A client without a helper on a device whose disk and clock fail. Damage costs at most its own
 * epoch, an opt-out always works, and no fault makes the client count twice.
 */
class DeviceFaultsTest {
  private static final Epochs EPOCHS = Fixtures.HOURLY;
  private static final Parameters APP = Fixtures.thresholdOnly("app", 3, 1, false);

  /** The device's clock. The servers have their own. */
  private final FakeClock clock = new FakeClock();

  private final AtomicInteger requests = new AtomicInteger();

  @TempDir Path directory;
  private Path state;
  private Disk store;
  private Servers servers;
  private String relay;
  private volatile boolean gatewayIsDown;

  /** A state directory whose disk can fill, or refuse every change. */
  private static final class Disk extends FileStore implements ClientStore {
    volatile boolean full;
    volatile boolean readOnly;

    Disk(Path directory) {
      super(directory);
    }

    @Override
    public boolean putIfAbsent(String key, byte[] entry) throws IOException {
      failIf(full || readOnly);
      return super.putIfAbsent(key, entry);
    }

    @Override
    public void put(String key, byte[] entry) throws IOException {
      failIf(full || readOnly);
      super.put(key, entry);
    }

    @Override
    public void blank(String key) throws IOException {
      failIf(readOnly);
      super.blank(key);
    }

    private static void failIf(boolean failing) throws IOException {
      if (failing) {
        throw new IOException("the disk refuses");
      }
    }
  }

  @BeforeEach
  void start() throws IOException {
    state = directory.resolve("state");
    store = new Disk(state);
    servers = new Servers(directory, APP);
    relay =
        servers
            .serveHttp(
                request -> {
                  requests.incrementAndGet();
                  return gatewayIsDown
                      ? Http.Reply.text(503, "down").now()
                      : servers.gateway.handle(request);
                })
            .resolve("/.well-known/ohttp-gateway")
            .toString();
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void damageCostsItsOwnEpochAndFreesNone() throws Exception {
    try (NebulaClient client = direct(APP).build()) {
      client.submit("v");
      for (String key : store.keys()) {
        Files.write(fileOf(key), new byte[0]);
      }
      assertThat(failureOf(client)).isEqualTo(Reason.STORAGE);
      assertThat(client.participation()).isEqualTo(Participation.DROPPED);
      for (int epoch = 1; epoch <= 3; epoch++) {
        moveTo(EPOCHS.startOf(epoch));
        assertThat(client.submit("v")).isTrue();
        assertThat(servers.reports(APP, epoch)).isOne();
      }
    }
    assertThat(servers.reports(APP, 0)).isOne();
    assertThat(store.keys()).noneMatch(key -> key.contains(".client.0"));
  }

  @Test
  void neitherADirectoryInAnEntrysPlaceNorALostEntryHoldsAnythingUp() throws Exception {
    try (NebulaClient client = direct(APP).build()) {
      client.submit("v");
      Path entry = fileOf(store.keys().stream().sorted().findFirst().orElseThrow());
      Files.delete(entry);
      assertThat(client.submit("v")).isFalse();
      Files.createDirectories(entry.resolve("inner"));
      client.setEnabled(false);
      client.setEnabled(true);
      moveTo(EPOCHS.startOf(5));
      assertThat(client.submit("v")).isTrue();
    }
  }

  @Test
  void anEarlierReportGoesOutThoughThisEpochsEntryIsDamaged() throws Exception {
    Instant due = queue();
    Files.write(fileOf(store.keys().get(0).replace(".client.0", ".client.1")), new byte[3]);
    moveTo(due);
    try (NebulaClient client = relayed(APP).build()) {
      assertThat(failureOf(client)).isEqualTo(Reason.STORAGE);
    }
    assertThat(servers.reports(APP, 0)).isOne();
  }

  @Test
  void theOptOutDropsWhatAnotherFileOrACrashLeftEvenOnAnInterruptedThread() throws Exception {
    Instant due = queue();
    Path unfinished = Files.copy(fileOf(store.keys().get(0)), state.resolve("app.1.state.tmp"));
    try (NebulaClient client = relayed(Fixtures.thresholdOnly("app", 4, 1, false)).build()) {
      Thread.currentThread().interrupt();
      client.setEnabled(false);
      assertThat(Thread.interrupted()).isTrue();
    }
    assertThat(unfinished).doesNotExist();
    assertNothingIsSent(relayed(APP).build(), due);
  }

  @Test
  void theOptOutErasesOnAFullDiskAndFreesNoEpoch() throws Exception {
    Instant due = queue();
    store.full = true;
    relayed(APP).enabled(false).build().close();
    assertThat(store.keys()).isNotEmpty().allSatisfy(key -> assertThat(fileOf(key)).isEmptyFile());
    store.full = false;
    NebulaClient client = relayed(APP).build();
    assertThat(failureOf(client)).isEqualTo(Reason.STORAGE);
    assertNothingIsSent(client, due);
  }

  @Test
  void anOptOutThatTheStoreRefusedIsCarriedOutBeforeAnythingIsSent() throws Exception {
    Instant due = queue();
    NebulaClient client = relayed(APP).build();
    store.readOnly = true;
    assertThatThrownBy(() -> client.setEnabled(false)).isInstanceOf(NebulaException.class);
    store.readOnly = false;
    client.setEnabled(true);
    assertNothingIsSent(client, due);
  }

  /** The results port has no Evaluate, so any call to it would fail for another reason. */
  @Test
  void aStoreThatTakesNoWriteCostsNoEvaluate() throws Exception {
    store.full = true;
    String noEvaluate = Servers.address(servers.resultsPort);
    for (NebulaClient.Builder builder : List.of(direct(APP), relayed(APP))) {
      try (NebulaClient client = builder.randomness(noEvaluate).build()) {
        assertThat(failureOf(client)).isEqualTo(Reason.STORAGE);
      }
    }
    BulkSender bulk = relayed(APP).randomness(noEvaluate).buildBulkSender();
    bulk.add(List.of("v"));
    assertThat(catchThrowableOfType(NebulaException.class, bulk::close).reason())
        .isEqualTo(Reason.STORAGE);
  }

  @Test
  void aClockYearsAheadErasesNoReport() throws Exception {
    Instant due = queue();
    try (NebulaClient client = relayed(APP).build()) {
      clock.advance(Duration.ofDays(3650));
      assertThat(failureOf(client)).isEqualTo(Reason.WRONG_EPOCH);
      assertThat(client.flush()).isEmpty();
      assertThat(client.participation()).isEqualTo(Participation.DROPPED);
      moveTo(due);
      assertThat(client.participation()).isEqualTo(Participation.QUEUED);
      client.flush();
      assertThat(client.participation()).isEqualTo(Participation.DELIVERED);
    }
    assertThat(servers.reports(APP, 0)).isOne();
  }

  @Test
  void aLateReportIsErasedOnceAServerConfirmsALaterEpoch() throws Exception {
    Instant due = queue();
    NebulaClient client = relayed(APP).build();
    moveTo(EPOCHS.startOf(2));
    client.submit("v");
    assertNothingIsSent(client, due);
  }

  @Test
  void aClockOutsideThePinsIsAWrongEpochUnlessThePinsHaveRunOut() throws Exception {
    servers.clock.set(EPOCHS.startOf(5));
    EpochKey current =
        RandomnessServiceGrpc.newBlockingStub(servers.channel(servers.randomnessPort))
            .getPublicKeys(GetPublicKeysRequest.newBuilder().setCollectionId("app").build())
            .getKeys(0);
    Parameters pinned =
        Fixtures.changed(APP, file -> file.setPins(Pins.newBuilder().addRandomnessKeys(current)));
    try (NebulaClient client = direct(pinned).build()) {
      for (long epoch : new long[] {0, 100_000}) {
        clock.set(EPOCHS.startOf(epoch));
        assertThat(failureOf(client)).isEqualTo(Reason.WRONG_EPOCH);
      }
      moveTo(EPOCHS.startOf(7));
      assertThat(failureOf(client)).isEqualTo(Reason.UNTRUSTED_SERVER);
    }
  }

  @Test
  void aClockBeforeTheFirstSealingKeyIsAWrongEpoch() throws Exception {
    ByteString key = servers.gatewayKeys.configs().get(0).publicKey();
    Parameters listed =
        Fixtures.changed(
            Fixtures.listed("app", 1, List.of(List.of("v", "w"))),
            file ->
                file.setPins(
                    Pins.newBuilder()
                        .addSealingKeys(EpochKey.newBuilder().setEpoch(5).setPublicKey(key))));
    try (NebulaClient client =
        NebulaClient.builder(Fixtures.spec(listed))
            .helper(relay)
            .clock(clock)
            .store(store)
            .build()) {
      assertThat(failureOf(client)).isEqualTo(Reason.WRONG_EPOCH);
    }
  }

  @Test
  void restartsKeepTheRhythmAndASenderThatIsAlwaysLateStillTries() throws Exception {
    Instant due = queue();
    gatewayIsDown = true;
    List<Integer> tries = new ArrayList<>();
    for (int second : new int[] {0, 0, 1, 5, 7, 8, 20, 40}) {
      moveTo(due.plusSeconds(second));
      try (NebulaClient restarted = relayed(APP).build()) {
        restarted.flush();
      }
      if (requests.getAndSet(0) > 0) {
        tries.add(second);
      }
    }
    assertThat(tries).containsExactly(0, 1, 8, 40);
  }

  /** A thread joins the group of the one that starts it, which tells the client's from others. */
  @Test
  void closingEndsTheClientsThreads() throws Exception {
    ThreadGroup group = new ThreadGroup("app");
    Callable<List<Thread>> app =
        () -> {
          try (NebulaClient client = relayed(APP).backgroundSending(true).build()) {
            client.submitAsync("v").get();
            moveTo(client.flush().orElseThrow());
            client.flush();
            return Thread.getAllStackTraces().keySet().stream()
                .filter(thread -> group.equals(thread.getThreadGroup()))
                .filter(thread -> thread.getName().startsWith("nebula-"))
                .toList();
          }
        };
    FutureTask<List<Thread>> started = new FutureTask<>(app);
    new Thread(group, started).start();
    assertThat(started.get()).anyMatch(thread -> thread.getName().contains("courier"));
    for (Thread thread : started.get()) {
      thread.join(30_000);
      assertThat(thread.isAlive()).as(thread.getName()).isFalse();
    }
  }

  @Test
  void aHomeThatCannotHoldStateIsAnErrorThatNamesTheFlag() throws Exception {
    Path file = Files.writeString(directory.resolve("c"), CollectionJson.print(APP.collection()));
    Map<Map<String, String>, Integer> statuses =
        Map.of(
            Map.of("HOME", "?"), 2,
            Map.of("XDG_STATE_HOME", "state"), 2,
            Map.of("HOME", file.toString()), 1);
    statuses.forEach(
        (environment, status) ->
            assertThat(
                    Run.inProcess(
                            clock,
                            environment,
                            new byte[0],
                            "submit",
                            "--collection=" + file,
                            "--randomness=" + Servers.address(servers.randomnessPort),
                            "--aggregator=" + Servers.address(servers.submitPort),
                            "v")
                        .error(status))
                .contains("--data-dir"));
    assertThat(servers.reports(APP, 0)).isZero();
  }

  /** Leaves a report of epoch 0 in the store, and returns when it is due. */
  private Instant queue() throws IOException {
    try (NebulaClient client = relayed(APP).build()) {
      client.submit("v");
      return client.flush().orElseThrow();
    }
  }

  private void assertNothingIsSent(NebulaClient client, Instant due) throws IOException {
    try (client) {
      clock.set(due);
      client.flush();
    }
    assertThat(requests).hasValue(0);
  }

  private void moveTo(Instant time) {
    clock.set(time);
    servers.clock.set(time);
  }

  private Path fileOf(String key) {
    return state.resolve(key + ".state");
  }

  private static Reason failureOf(NebulaClient client) {
    return catchThrowableOfType(NebulaException.class, () -> client.submit("v")).reason();
  }

  private NebulaClient.Builder direct(Parameters parameters) {
    return servers.client(parameters).clock(clock).store(store).backgroundSending(false);
  }

  private NebulaClient.Builder relayed(Parameters parameters) {
    return direct(servers.pinned(parameters)).relay(relay);
  }
}
