package nebula.benchmarks;

import static nebula.benchmarks.HelperPair.Party.AGGREGATOR;
import static nebula.benchmarks.HelperPair.Party.HELPER;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.function.Function;
import java.util.stream.Stream;
import nebula.benchmarks.HelperPair.Party;
import nebula.benchmarks.UploadLedger.Answer;
import nebula.client.internal.transport.Connections;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.internal.collection.Epochs;
import nebula.rpc.internal.Threads;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.UploadRequest;

/**
 * The soak of a helper and its aggregator. Uploads flow all the time, by gRPC and by the web port,
 * and each round has every fault once. Neither daemon is restarted, since that would hide a leak.
 */
final class HelperSoak implements Soak.Scene {
  private static final Duration OUTAGE = Duration.ofSeconds(1);

  private final Path directory;
  private final HelperPair pair;
  private final UploadLedger ledger;
  private final FaultyLink deliveries;
  private final List<FaultyLink> links;
  private final BadCallers badCallers;
  private final List<CompletableFuture<Void>> senders;
  private final Map<String, Integer> faults = new TreeMap<>();
  private long closedEpochs;

  /** Starts the daemons and the senders, which the closer stops. */
  HelperSoak(Closer closer, Path directory, String... javaOptions) throws IOException {
    this.directory = directory;
    Epochs epochs =
        new Epochs(
            Instant.now().truncatedTo(ChronoUnit.SECONDS),
            Duration.ofSeconds(1),
            Duration.ofMinutes(2),
            Duration.ofSeconds(1));
    pair =
        closer.register(
            new HelperPair(
                directory, UploadLedger.collection("soak", epochs), SteeredDaemon.class));
    deliveries = closer.register(new FaultyLink(pair.flag(AGGREGATOR, "--listen")));
    pair.setFlag(HELPER, "--aggregator", deliveries.address());
    // Loopback has no quotas unless it is given some, and their files are part of the path.
    pair.setFlag(HELPER, "--quota", "1000000");
    pair.setFlag(HELPER, "--upload-quota", "1000000");
    for (Party party : Party.values()) {
      pair.setFlag(party, "--stall-timeout", "1s");
      pair.start(party, javaOptions);
    }
    pair.awaitReady(HELPER);
    pair.awaitReady(AGGREGATOR);
    FaultyLink grpc = closer.register(new FaultyLink(pair.process(HELPER).address("helper")));
    FaultyLink web = closer.register(new FaultyLink(pair.process(HELPER).address("web")));
    links = List.of(grpc, web, deliveries);
    badCallers = new BadCallers(pair);
    ledger = new UploadLedger(pair);
    closer.register(ledger::stop);

    ManagedChannel channel = NettyChannelBuilder.forTarget(grpc.address()).usePlaintext().build();
    closer.register(channel::shutdownNow);
    HelperConnection connection =
        new HelperConnection("http://" + web.address(), Connections.DEFAULT.forHelper(null, null));
    closer.register(connection::close);
    ExecutorService threads = Threads.pool("sender", 2);
    senders =
        Stream.<Function<UploadRequest, Answer>>of(
                upload -> ledger.overGrpc(channel, upload), overTheWeb(connection))
            .map(way -> CompletableFuture.runAsync(() -> ledger.keepSending(way), threads))
            .toList();
  }

  @Override
  public List<Vitals> daemons() {
    return List.of(
        new Vitals("helper", pair.process(HELPER), directory.resolve("helper")),
        new Vitals("aggregator", pair.process(AGGREGATOR), directory.resolve("aggregator")));
  }

  @Override
  public String round() throws IOException {
    for (int i = 0; i < 5; i++) {
      links.forEach(link -> count("cut connections", link.cut()));
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(100));
    }
    count("stalled callers", badCallers.stall());
    count("malformed requests", badCallers.malform());
    failDisk("helper");
    deliveries.setDown(true);
    Uninterruptibles.sleepUninterruptibly(OUTAGE);
    deliveries.setDown(false);
    count("absences of the aggregator", 1);
    failDisk("aggregator");

    // A reading is taken only when the daemons have caught up, so that it shows no backlog.
    long before = ledger.acknowledged();
    long epoch = pair.parameters.epochs().at(Instant.now());
    for (; closedEpochs <= epoch; closedEpochs++) {
      var unused = pair.awaitFinal(closedEpochs);
    }
    Preconditions.checkState(ledger.acknowledged() > before, "no upload is taken after the faults");
    senders.stream().filter(CompletableFuture::isDone).forEach(CompletableFuture::join);
    return "epoch " + epoch + ", " + ledger.acknowledged() + " uploads";
  }

  @Override
  public boolean finish() throws IOException {
    ledger.stop();
    senders.forEach(CompletableFuture::join);
    Benchmarks.print("injected: %s", faults);
    return ledger.account();
  }

  /** The daemon leaves a mark when a write has failed, so this fault cannot go unnoticed. */
  private void failDisk(String command) throws IOException {
    Path order = Files.createFile(directory.resolve(SteeredDaemon.failingDisk(command)));
    for (long start = System.nanoTime();
        Benchmarks.secondsSince(start) < OUTAGE.toSeconds() || Files.size(order) == 0; ) {
      Preconditions.checkState(Benchmarks.secondsSince(start) < 60, "the %s never writes", command);
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(50));
    }
    count("failed writes", (int) Files.size(order));
    Files.delete(order);
  }

  /**
   * Calls Evaluate and then Upload, as an app does. The library tries again by itself, so a refusal
   * may follow a try that was stored.
   */
  private Function<UploadRequest, Answer> overTheWeb(HelperConnection connection) {
    RandomnessClient randomness =
        new RandomnessClient(
            connection, pair.parameters, CryptoProvider.fastest().primitives(), Clock.systemUTC());
    return upload -> {
      try {
        var unused =
            randomness.inCurrentEpoch(epoch -> randomness.evaluate(epoch, List.of(new byte[] {1})));
        connection.upload(upload.toByteString());
        return Answer.ACKNOWLEDGED;
      } catch (ClientFailure e) {
        return Answer.IN_DOUBT;
      }
    };
  }

  private void count(String fault, int times) {
    faults.merge(fault, times, Integer::sum);
  }
}
