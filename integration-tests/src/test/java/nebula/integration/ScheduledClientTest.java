package nebula.integration;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.hash.Hashing;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import nebula.client.BulkSender;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.client.Participation;
import nebula.client.internal.delivery.DummySender;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.store.MemoryStore;
import nebula.crypto.internal.Primitives;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Http;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ScheduledClientTest {
  private final Parameters everyone = Fixtures.thresholdOnly("everyone", 3, 1, false);
  private final Parameters sampled = Fixtures.sampled("sampled");
  private final List<Arrival> arrivals = new CopyOnWriteArrayList<>();

  @TempDir Path directory;
  private Servers servers;
  private URI relay;
  private volatile boolean gatewayIsDown;

  /** All that the gateway learns of a request before opening it. */
  private record Arrival(String form, Instant time) {}

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, everyone, sampled);
    relay =
        servers.relayTo(
            request -> {
              arrivals.add(
                  new Arrival(
                      List.of(
                              request.method(),
                              request.path(),
                              request.query(),
                              request.type(),
                              request.body().size(),
                              request.caller().id(Hashing.sha256()))
                          .toString(),
                      servers.clock.instant()));
              return gatewayIsDown
                  ? Http.Reply.text(404, "down").now()
                  : servers.gateway.handle(request);
            });
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void aReportWaitsForItsTimeSurvivesARestartAndHoldsNoValue() throws Exception {
    Path state = directory.resolve("state");
    Instant due;
    try (NebulaClient client = client(everyone).store(ClientStore.inDirectory(state)).build()) {
      client.submit("private");
      due = client.flush().orElseThrow();
    }
    assertThat(due)
        .isBetween(
            everyone.epochs().windowOpens(0),
            everyone.epochs().windowOpens(0).plus(everyone.epochs().submitWindow()));
    for (String name : PrivateFiles.names(state)) {
      assertThat(state.resolve(name)).content(ISO_8859_1).doesNotContain("private");
    }
    servers.clock.set(due.minusMillis(1));
    try (NebulaClient direct =
            servers.client(everyone).store(ClientStore.inDirectory(state)).build();
        NebulaClient client =
            client(everyone)
                .store(ClientStore.inDirectory(state))
                .backgroundSending(true)
                .build()) {
      assertThat(client.participation()).isEqualTo(Participation.QUEUED);
      assertThat(arrivals).isEmpty();
      servers.clock.set(due);
      direct.flush();
      Fixtures.await(
          "the background sender", () -> client.participation() == Participation.DELIVERED);
    }
    assertThat(arrivals).hasSize(1);
    assertThat(servers.reports(everyone, 0)).isOne();
  }

  @Test
  void failuresBackOffUntilTheGraceEndsAndLookTheSameWithEitherCoin() throws Exception {
    gatewayIsDown = true;
    Map<Participation, List<Long>> pausesByOutcome = new HashMap<>();
    while (pausesByOutcome.size() < 2) {
      servers.clock.set(sampled.epochs().start());
      try (NebulaClient client = client(sampled).build()) {
        assertThat(client.submit("v")).isTrue();
        servers.clock.set(client.flush().orElseThrow());
        List<Long> pauses = new ArrayList<>();
        for (Optional<Instant> next = client.flush(); next.isPresent(); next = client.flush()) {
          pauses.add(Duration.between(servers.clock.instant(), next.get()).toSeconds());
          servers.clock.set(next.get());
        }
        pausesByOutcome.put(client.participation(), pauses);
        assertThat(client.lastDeliveryFailure().isPresent())
            .isEqualTo(client.participation() == Participation.DROPPED);
      }
    }
    assertThat(pausesByOutcome).containsOnlyKeys(Participation.DROPPED, Participation.NOT_SAMPLED);
    assertThat(pausesByOutcome.values()).containsOnly(List.of(1L, 1L, 2L, 4L, 8L, 16L, 28L));
  }

  /**
   * A second flip would take the rate to 44%. A right client fails this less than once in 10^9
   * runs.
   */
  @Test
  void thereIsOneCoinAcrossThreadsRetriesAndRestarts() throws Exception {
    ExecutorService threads = Executors.newFixedThreadPool(2);
    int taking = 0;
    for (int i = 0; i < 300; i++) {
      NebulaClient.Builder builder = client(sampled).atOnce().store(ClientStore.inMemory());
      Callable<Participation> run =
          () -> {
            try (NebulaClient client = builder.build()) {
              client.submit("v");
              return client.participation();
            }
          };
      Set<Boolean> coins = new HashSet<>();
      for (Future<Participation> outcome : threads.invokeAll(List.of(run, run, run))) {
        coins.add(outcome.get() != Participation.NOT_SAMPLED);
      }
      assertThat(coins).hasSize(1);
      taking += coins.contains(true) ? 1 : 0;
    }
    threads.shutdown();
    assertThat(servers.reports(sampled, 0)).isEqualTo(taking).isBetween(30L, 125L);
  }

  @Test
  void processesThatShareAStoreCountOnce() throws Exception {
    Files.writeString(
        directory.resolve("c.json"),
        Run.of(
                "collection",
                "create",
                "shared",
                "--attribute",
                "a",
                "--calibration",
                "threshold-only",
                "--epoch-length",
                "36500d")
            .result());
    Parameters shared = new Parameters(CollectionSpec.load(directory.resolve("c.json")).toProto());
    servers.keys.add(shared);
    servers.aggregator.add(shared);
    try (Processes processes = new Processes(directory)) {
      List<Processes.Running> racing = new ArrayList<>();
      for (String value : List.of("a", "b", "c")) {
        racing.add(
            processes.nebula(
                "submit",
                "--collection",
                "c.json",
                "--randomness",
                Servers.address(servers.randomnessPort),
                "--aggregator",
                Servers.address(servers.submitPort),
                "--timeout",
                "60s",
                value));
      }
      for (Processes.Running process : racing) {
        process.finish().result();
      }
    }
    assertThat(servers.reports(shared, 0)).isOne();
  }

  @Test
  void aClientThatIsOffOpensNoConnectionAndDropsItsQueueButNotItsCoin() throws Exception {
    ClientStore store = ClientStore.inMemory();
    try (NebulaClient client = client(everyone).store(store).build()) {
      client.submit("v");
    }
    try (ServerSocketChannel watcher =
        ServerSocketChannel.open().bind(new InetSocketAddress("127.0.0.1", 0))) {
      watcher.configureBlocking(false);
      String address = "127.0.0.1:" + watcher.socket().getLocalPort();
      try (NebulaClient off =
          client(everyone)
              .store(store)
              .randomness(address)
              .relay("http://" + address)
              .backgroundSending(true)
              .enabled(false)
              .build()) {
        assertThat(off.participation()).isEqualTo(Participation.DROPPED);
        servers.clock.set(everyone.epochs().windowOpens(0));
        assertThat(off.submit("v")).isFalse();
        assertThat(off.flush()).isEmpty();
        servers.clock.set(everyone.epochs().start());
        off.setEnabled(true);
        assertThat(off.submit("v")).isFalse();
      }
      assertThat(watcher.accept()).isNull();
    }
  }

  @Test
  void theGatewayCannotTellDummiesFromReportsAndACrashLosesNone() throws Exception {
    Parameters pinned = servers.pinned(sampled);
    RelaySender sender =
        new RelaySender(relay, Connections.DEFAULT, pinned, Primitives.standard().hpke());
    ClientStore clients = ClientStore.inMemory();
    try (BulkSender bulk = client(sampled).store(clients).buildBulkSender()) {
      bulk.add(List.of("v"), 6000);
    }
    MemoryStore dummies = new MemoryStore();
    List<Arrival> real = new ArrayList<>();
    List<Arrival> fake = new ArrayList<>();
    try (NebulaClient client = client(sampled).store(clients).build()) {
      for (Instant now = sampled.epochs().startOf(1).minusSeconds(1);
          now.isBefore(sampled.epochs().closes(0));
          now = now.plusSeconds(20)) {
        servers.clock.set(now);
        client.flush();
        real.addAll(arrivals);
        arrivals.clear();
        DummySender restarted =
            new DummySender(
                pinned, Primitives.standard(), dummies, Route.relayed(sender, true), servers.clock);
        assertThat(restarted.planUpToNow() + restarted.flush(epoch -> true).dropped()).isZero();
        fake.addAll(arrivals);
        arrivals.clear();
      }
    }
    assertThat(servers.reports(sampled, 0)).isEqualTo(real.size() + fake.size());
    assertThat(List.of(real.size(), fake.size() / 3)).allMatch(size -> size > 800);
    assertThat(Stream.concat(real.stream(), fake.stream()).map(Arrival::form).distinct())
        .hasSize(1);
    // By the DKW inequality, each of the two is this close to uniform in all but 10^-10 of runs.
    double bound = Math.sqrt(12.0 / real.size()) + Math.sqrt(12.0 / fake.size());
    assertThat(real.stream().map(Arrival::time).distinct())
        .hasSizeGreaterThan(28)
        .allSatisfy(
            time -> assertThat(shareBy(time, real)).isCloseTo(shareBy(time, fake), within(bound)));
  }

  @Test
  void theCommandsQueueSendAndAreLoudAboutLateDummies() throws Exception {
    Path file =
        Files.writeString(directory.resolve("c.json"), CollectionJson.print(sampled.collection()));
    String submit =
        "submit --collection "
            + file
            + " --relay "
            + relay
            + " --data-dir "
            + directory.resolve("state")
            + " --randomness "
            + Servers.address(servers.randomnessPort)
            + " v";
    assertThat(command(submit).error(2)).contains("nebula collection pin --gateway");
    Files.writeString(
        file,
        command(
                "collection pin "
                    + file
                    + " --randomness "
                    + Servers.address(servers.randomnessPort)
                    + " --gateway "
                    + servers.serveHttp(servers.gateway))
            .result());
    String queued = command(submit).result();
    String send = queued.substring(queued.indexOf("send --collection"), queued.indexOf(" --wait"));
    assertThat(command(send).result()).contains("Nothing more is due until");
    servers.clock.set(Instant.parse(queued.replaceFirst("(?s).*due at (\\S+),.*", "$1")));
    assertThat(command(send).result()).contains("Nothing is left");

    servers.clock.set(sampled.epochs().closes(0).minusSeconds(1));
    assertThat(
            command(
                    "dummies --epoch 0 --collection "
                        + file
                        + " --relay "
                        + relay
                        + " --data-dir "
                        + directory.resolve("dummies"))
                .error(1))
        .contains("does not hold for epoch 0");
    String direct =
        "dummies --collection "
            + file
            + " --aggregator "
            + Servers.address(servers.submitPort)
            + " --data-dir "
            + directory.resolve("dummies");
    assertThat(command(direct).result() + command(direct).result())
        .contains("epoch 1 have been sent", "had already been sent");
    assertThat(servers.reports(sampled, 1)).isBetween(2500L, 4700L);
  }

  @Test
  void aBulkSenderEvaluatesWithoutAFlushAndForgetsOldBatches() throws Exception {
    ClientStore store = ClientStore.inMemory();
    try (BulkSender bulk = client(everyone).store(store).buildBulkSender();
        NebulaClient sending = client(everyone).store(store).build()) {
      bulk.add(List.of("v"));
      Fixtures.await("the batch", () -> !store.keys().isEmpty());
      servers.clock.set(everyone.epochs().startOf(10));
      sending.flush();
      bulk.add(List.of("v"));
    }
    assertThat(store.keys()).singleElement().asString().endsWith(".10");
  }

  /** The builder makes no connection, so the name is never looked up. */
  @Test
  void aRelayBeyondLoopbackNeedsTls() {
    assertThatThrownBy(client(everyone).relay("http://relay.invalid/")::build)
        .hasMessageContaining("use https://");
  }

  private Run command(String line) {
    return Run.inProcess(servers.clock, Map.of(), new byte[0], (Object[]) line.split(" "));
  }

  private static double shareBy(Instant time, List<Arrival> arrivals) {
    return arrivals.stream().filter(arrival -> !arrival.time().isAfter(time)).count()
        / (double) arrivals.size();
  }

  private NebulaClient.Builder client(Parameters parameters) {
    return servers
        .client(servers.pinned(parameters))
        .relay(relay.toString())
        .backgroundSending(false);
  }
}
