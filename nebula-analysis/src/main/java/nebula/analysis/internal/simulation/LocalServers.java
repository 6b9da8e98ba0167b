package nebula.analysis.internal.simulation;

import static java.util.Objects.requireNonNull;

import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.analysis.internal.results.ResultsClient;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.servers.internal.AggregatorServer;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.EngineModule;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Providers;
import nebula.servers.internal.RandomnessServer;
import nebula.servers.internal.RelayServer;
import nebula.servers.internal.Running;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.EpochState;
import nebula.v1.Pins;
import nebula.v1.UploadRequest;
import org.jspecify.annotations.Nullable;

/** Runs every party but the clients in this process, on loopback, and keeps nothing afterwards. */
public final class LocalServers implements Closeable {
  private static final Connections PATIENT = Connections.DEFAULT.withTimeout(Duration.ofMinutes(5));
  private static final Duration POLL_PERIOD = Duration.ofMillis(50);

  public final RandomnessClient randomness;
  public final ResultsClient results;
  public final Optional<Integer> dashboardPort;

  /** The collection as clients have it, with the aggregator's sealing key if it uses a helper. */
  public final Parameters pinned;

  private final Closer closer = Closer.create();
  private final AggregatorServer aggregator;
  private final @Nullable Sender sender;
  private final @Nullable LocalHelper helper;

  private record LocalHelper(HelperServer server, HelperConnection connection) {}

  /**
   * Starts the servers. If the collection uses a helper, that takes the place of the randomness
   * server and the relay.
   *
   * @param viaRelay whether the sender goes through a relay and a gateway, or straight to Submit
   * @param dashboard where to serve the dashboard, or null for no dashboard
   */
  public LocalServers(
      Providers providers,
      Parameters parameters,
      boolean viaRelay,
      @Nullable InetSocketAddress dashboard)
      throws IOException {
    try {
      Path directory = Files.createTempDirectory("nebula-");
      closer.register(
          () -> MoreFiles.deleteRecursively(directory, RecursiveDeleteOption.ALLOW_INSECURE));
      Running running = closer.register(new Running(Running.Jobs.ON_TIMERS));
      CollectionSource collections = CollectionSource.of(parameters);
      aggregator =
          AggregatorServer.start(
              providers,
              running,
              // A delivery is stored unopened, and a large one would not fit in memory.
              parameters.usesHelper() ? EngineModule.onDisk() : EngineModule.inMemory(),
              new AggregatorServer.Settings(
                  collections,
                  directory.resolve("data"),
                  Long.MAX_VALUE,
                  Port.local("submit"),
                  Port.local("results"),
                  viaRelay ? Port.local("gateway") : null,
                  dashboard == null
                      ? null
                      : new Port(
                          "dashboard", dashboard, Access.OPEN, Limits.DEFAULT, running.metrics)));
      dashboardPort = aggregator.dashboardPort;
      results = new ResultsClient(connect("results port", aggregator.resultsPort));
      if (parameters.usesHelper()) {
        pinned = withSealingKey(parameters, aggregator.keys.configs().get(0).publicKey());
        // This closes first, so that the helper does not outlive its aggregator.
        helper =
            startHelper(
                providers,
                closer.register(new Running(Running.Jobs.ON_TIMERS)),
                directory.resolve("helper"));
        randomness =
            new RandomnessClient(
                helper.connection(), pinned, providers.primitives(), providers.clock());
        sender = null;
      } else {
        pinned = parameters;
        helper = null;
        RandomnessServer evaluator =
            RandomnessServer.start(
                providers,
                running,
                RandomnessServer.Settings.local(collections, directory.resolve("keys")));
        randomness =
            new RandomnessClient(
                connect("randomness server", evaluator.port).asRandomnessServer(),
                parameters,
                providers.primitives(),
                providers.clock());
        sender =
            viaRelay
                ? relayed(providers, running, parameters, aggregator.gateway.orElseThrow())
                : new DirectSender(connect("aggregator", aggregator.submitPort), parameters);
      }
    } catch (IOException e) {
      closer.close();
      throw e;
    }
  }

  /** Returns the way to the aggregator for a collection without a helper. */
  public Sender sender() {
    return requireNonNull(sender, "the collection uses a helper");
  }

  void upload(UploadRequest upload) throws ClientFailure {
    requireNonNull(helper, "the collection has no helper")
        .connection()
        .upload(upload.toByteString());
  }

  /** Returns once the aggregator has closed an epoch that is over, after any helper's delivery. */
  void awaitClosing(long epoch) throws IOException {
    CollectionEngine engine = aggregator.aggregator.collection(pinned.id());
    while (engine.epochs().stream()
        .noneMatch(
            status ->
                status.getEpoch() == epoch && status.getState() == EpochState.EPOCH_STATE_CLOSED)) {
      // A server tries again for as long as the window lasts, which is for ever on a stopped clock.
      Optional<String> trouble =
          Optional.ofNullable(helper)
              .flatMap(local -> local.server().helper.trouble())
              .or(aggregator.aggregator::trouble);
      if (trouble.isPresent()) {
        throw new IOException(
            (helper == null ? "the epoch cannot close: " : "the delivery cannot finish: ")
                + trouble.get());
      }
      Uninterruptibles.sleepUninterruptibly(POLL_PERIOD);
    }
  }

  @Override
  public void close() throws IOException {
    closer.close();
  }

  private static Parameters withSealingKey(Parameters parameters, ByteString key) {
    return new Parameters(
        parameters.collection().toBuilder()
            .setPins(Pins.newBuilder().addSealingKeys(EpochKey.newBuilder().setPublicKey(key)))
            .build());
  }

  private LocalHelper startHelper(Providers providers, Running running, Path directory)
      throws IOException {
    HelperServer server =
        HelperServer.start(
            providers,
            running,
            HelperServer.Settings.local(
                CollectionSource.of(pinned), directory, "127.0.0.1:" + aggregator.submitPort));
    HelperConnection connection =
        new HelperConnection(
            url(server.webPort).toString(), PATIENT.forHelper(null, Proxy.NO_PROXY));
    closer.register(connection::close);
    return new LocalHelper(server, connection);
  }

  private static Sender relayed(
      Providers providers,
      Running running,
      Parameters parameters,
      AggregatorServer.ServedGateway gateway)
      throws IOException {
    URI target = url(gateway.port()).resolve(Exchange.GATEWAY_PATH);
    RelayServer relay = RelayServer.start(providers, running, RelayServer.Settings.local(target));
    ByteString keys = ByteString.copyFrom(KeyConfig.encodeAll(gateway.keys().configs()));
    Collection pinned =
        parameters.collection().toBuilder().setPins(Pins.newBuilder().setGatewayKeys(keys)).build();
    return new RelaySender(
        url(relay.port), PATIENT, new Parameters(pinned), providers.primitives().hpke());
  }

  private static URI url(int port) {
    return URI.create("http://127.0.0.1:" + port + "/");
  }

  private Endpoint connect(String role, int port) throws IOException {
    Endpoint endpoint = new Endpoint(role, "127.0.0.1:" + port, PATIENT, null);
    closer.register(endpoint::close);
    return endpoint;
  }
}
