package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Random;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.analysis.internal.results.ResultsClient;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.EpochState;
import nebula.v1.GetHistogramResponse;
import nebula.v1.Pins;

/**
 * A helper and an aggregator for one collection, each in a process of its own that can be killed
 * and started again.
 */
final class HelperPair implements Closeable {
  /** The collection, with the aggregator's key pinned. */
  final Parameters parameters;

  final ManagedChannel helper;
  final ResultsClient results;

  private final Path directory;
  private final Class<?> main;
  private final Map<Party, List<String>> arguments = new EnumMap<>(Party.class);
  private final Map<Party, ServerProcess> running = new EnumMap<>(Party.class);

  /** A daemon, with the listener that it starts last. */
  enum Party {
    HELPER("helper"),
    AGGREGATOR("submit");

    private final String listener;

    Party(String listener) {
      this.listener = listener;
    }
  }

  /** Starts nothing yet. The class {@code main} takes the arguments of the nebula command. */
  HelperPair(Path directory, Collection.Builder collection, Class<?> main) throws IOException {
    this.directory = directory;
    this.main = main;
    ByteString key =
        new GatewayKeys(directory.resolve("aggregator"), new SecureRandom())
            .configs()
            .get(0)
            .publicKey();
    parameters =
        new Parameters(
            collection
                .setPins(Pins.newBuilder().addSealingKeys(EpochKey.newBuilder().setPublicKey(key)))
                .build());
    Files.writeString(
        directory.resolve("collection.json"), CollectionJson.print(parameters.collection()));
    List<String> addresses = freeAddresses(3);
    arguments.put(
        Party.HELPER,
        List.of(
            "helper",
            "--collection",
            "collection.json",
            "--data-dir",
            "helper",
            "--listen",
            addresses.get(0),
            "--web-listen",
            "0",
            "--aggregator",
            addresses.get(1)));
    arguments.put(
        Party.AGGREGATOR,
        List.of(
            "aggregator",
            "--collection",
            "collection.json",
            "--data-dir",
            "aggregator",
            "--listen",
            addresses.get(1),
            "--results-listen",
            addresses.get(2)));
    helper = NettyChannelBuilder.forTarget(addresses.get(0)).usePlaintext().build();
    results =
        new ResultsClient(
            new Endpoint("results port", addresses.get(2), Connections.DEFAULT, null));
  }

  /** Returns the value of one of a daemon's flags. */
  String flag(Party party, String name) {
    List<String> all = requireNonNull(arguments.get(party));
    return all.get(all.indexOf(name) + 1);
  }

  /** Adds or changes a flag, for the daemon's next start. */
  void setFlag(Party party, String name, String value) {
    List<String> all = new ArrayList<>(requireNonNull(arguments.get(party)));
    if (all.contains(name)) {
      all.set(all.indexOf(name) + 1, value);
    } else {
      all.addAll(List.of(name, value));
    }
    arguments.put(party, all);
  }

  void start(Party party, String... javaOptions) throws IOException {
    running.put(
        party,
        new ServerProcess(
            directory, List.of(javaOptions), main, requireNonNull(arguments.get(party))));
  }

  /** Waits until the daemon serves, and throws if it has ended instead. */
  void awaitReady(Party party) throws IOException {
    var unused = process(party).address(party.listener);
  }

  ServerProcess process(Party party) {
    return requireNonNull(running.get(party));
  }

  /** Waits until the aggregator has closed an epoch, and returns its histogram. */
  GetHistogramResponse awaitFinal(long epoch) throws IOException {
    long start = System.nanoTime();
    while (Benchmarks.secondsSince(start) < 3600) {
      GetHistogramResponse histogram =
          results.histogram(parameters.id(), OptionalLong.of(epoch), 0);
      if (histogram.getStatus().getState() != EpochState.EPOCH_STATE_OPEN) {
        return histogram;
      }
      for (ServerProcess daemon : running.values()) {
        Preconditions.checkState(daemon.isAlive(), "a daemon ended: %s", daemon.log());
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(25));
    }
    throw new IOException("epoch " + epoch + " did not close within an hour");
  }

  @Override
  public void close() {
    helper.shutdownNow();
    results.close();
    running.values().forEach(ServerProcess::close);
  }

  /**
   * A daemon keeps its ports across restarts. These lie below the range that outgoing connections
   * take theirs from.
   */
  private static List<String> freeAddresses(int count) {
    return new Random()
        .ints(20_000, 30_000)
        .distinct()
        .filter(HelperPair::isFree)
        .limit(count)
        .mapToObj(port -> "127.0.0.1:" + port)
        .toList();
  }

  private static boolean isFree(int port) {
    try (ServerSocket socket = new ServerSocket(port, 1, InetAddress.getLoopbackAddress())) {
      return socket.isBound();
    } catch (IOException e) {
      return false;
    }
  }
}
