package nebula.analysis.internal.simulation;

import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import nebula.analysis.internal.results.ResultsClient;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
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
import nebula.servers.internal.Providers;
import nebula.servers.internal.RandomnessServer;
import nebula.servers.internal.RelayServer;
import nebula.servers.internal.Running;
import nebula.v1.Collection;
import nebula.v1.Pins;
import org.jspecify.annotations.Nullable;

/** Runs every party but the clients in this process, on loopback, and keeps nothing afterwards. */
public final class LocalServers implements Closeable {
  private static final Connections PATIENT = Connections.DEFAULT.withTimeout(Duration.ofMinutes(5));

  public final RandomnessClient randomness;
  public final Sender sender;
  public final ResultsClient results;
  public final Optional<Integer> dashboardPort;
  private final Closer closer = Closer.create();

  /**
   * Starts the servers.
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
      RandomnessServer evaluator =
          RandomnessServer.start(
              providers,
              running,
              RandomnessServer.Settings.local(collections, directory.resolve("keys")));
      AggregatorServer aggregator =
          AggregatorServer.start(
              providers,
              running,
              EngineModule.inMemory(),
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
      randomness =
          new RandomnessClient(
              connect("randomness server", evaluator.port).asRandomnessServer(),
              parameters,
              providers.primitives(),
              providers.clock());
      results = new ResultsClient(connect("results port", aggregator.resultsPort));
      sender =
          viaRelay
              ? relayed(providers, running, parameters, aggregator.gateway.orElseThrow())
              : new DirectSender(connect("aggregator", aggregator.submitPort), parameters);
    } catch (IOException e) {
      closer.close();
      throw e;
    }
  }

  @Override
  public void close() throws IOException {
    closer.close();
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
