package nebula.integration;

import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import io.grpc.BindableService;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.Closeable;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Clock;
import java.util.Arrays;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.randomness.internal.EpochKeys;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Port;
import nebula.servers.internal.AggregatorServer;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.EngineModule;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Providers;
import nebula.servers.internal.RandomnessServer;
import nebula.servers.internal.RelayServer;
import nebula.servers.internal.Running;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.Pins;

/**
 * Runs the daemons in this process, on loopback and a fake clock, with no background jobs. A helper
 * starts only when a test asks for one.
 */
final class Servers implements Closeable {

  final FakeClock clock = new FakeClock();
  final Aggregator aggregator;
  final EpochKeys keys;
  final int randomnessPort;
  final int submitPort;
  final int resultsPort;
  final Stubs stubs;
  final GatewayKeys gatewayKeys;
  final Gateway gateway;

  private final Closer closer = Closer.create();
  private final Running running = closer.register(new Running(Running.Jobs.BY_HAND));
  private final Providers providers =
      new Providers(
          binder -> binder.bind(Clock.class).toInstance(clock),
          binder -> binder.bind(SecureRandom.class).toInstance(new CentredNoise()));

  /**
   * Noise with a shift of two, as listed values have at ε = 10, draws its proposal from five
   * numbers. This source always gives the middle one, so tests of such a collection see exact
   * counts.
   */
  @SuppressWarnings("serial")
  private static final class CentredNoise extends SecureRandom {
    @Override
    public int nextInt(int bound) {
      return bound == 5 ? 2 : super.nextInt(bound);
    }
  }

  Servers(Path directory, Parameters... collections) throws IOException {
    CollectionSource served = CollectionSource.of(collections);
    RandomnessServer randomness =
        RandomnessServer.start(
            providers, running, RandomnessServer.Settings.local(served, directory.resolve("keys")));
    keys = randomness.keys;
    randomnessPort = randomness.port;
    AggregatorServer server =
        startAggregator(
            EngineModule.onDisk(), directory.resolve("data"), Port.local("submit"), collections);
    aggregator = server.aggregator;
    submitPort = server.submitPort;
    resultsPort = server.resultsPort;
    stubs = new Stubs(channel(submitPort), channel(resultsPort));
    gatewayKeys = server.gateway.orElseThrow().keys();
    gateway = server.gateway.orElseThrow().handler();
  }

  /** Starts an aggregator on the same clock, which stops when these servers do. */
  AggregatorServer startAggregator(
      EngineModule engine, Path data, Port submit, Parameters... collections) throws IOException {
    return AggregatorServer.start(
        providers,
        own(new Running(Running.Jobs.BY_HAND)),
        engine,
        new AggregatorServer.Settings(
            CollectionSource.of(collections),
            data,
            Aggregator.DEFAULT_MEMORY,
            submit,
            Port.local("results"),
            Port.local("gateway"),
            null));
  }

  /** Starts an aggregator on disk and on the same clock, with any settings. */
  AggregatorServer startAggregator(AggregatorServer.Settings settings) throws IOException {
    return AggregatorServer.start(
        providers, own(new Running(Running.Jobs.BY_HAND)), EngineModule.onDisk(), settings);
  }

  /**
   * Starts a helper for this aggregator with no quotas, and pins the collections to the
   * aggregator's key.
   */
  HelperServer startHelper(Path data, Parameters... collections) throws IOException {
    Parameters[] sealed = Arrays.stream(collections).map(this::sealed).toArray(Parameters[]::new);
    return startHelper(
        own(new Running(Running.Jobs.BY_HAND)),
        HelperServer.Settings.local(CollectionSource.of(sealed), data, address(submitPort)));
  }

  /** Starts a helper on the same clock, which stops when {@code itsOwn} is closed. */
  HelperServer startHelper(Running itsOwn, HelperServer.Settings settings) throws IOException {
    return HelperServer.start(providers, itsOwn, settings);
  }

  /** Returns the collection with the aggregator's newest key as its sealing key. */
  Parameters sealed(Parameters parameters) {
    return Fixtures.sealedTo(parameters, gatewayKeys.configs().get(0).publicKey());
  }

  int serve(BindableService service) throws IOException {
    return serve(Port.local("test"), service);
  }

  int serve(Port port, BindableService service) throws IOException {
    return own(new GrpcListener(port, service, Parameters.MAX_REQUEST_BYTES)).port();
  }

  URI serveHttp(Http.Handler handler) throws IOException {
    return URI.create(
        "http://localhost:"
            + own(new HttpListener(Port.local("test"), handler, Gateway.MAX_REQUEST_BYTES, false))
                .port()
            + "/");
  }

  /** Our relay, in front of the gateway or of a stand-in for it. */
  URI relayTo(Http.Handler target) throws IOException {
    URI url = serveHttp(target).resolve(Exchange.GATEWAY_PATH);
    RelayServer relay = RelayServer.start(providers, running, RelayServer.Settings.local(url));
    return URI.create("http://localhost:" + relay.port + "/");
  }

  Parameters pinned(Parameters parameters) {
    return Fixtures.changed(
        parameters,
        collection ->
            collection.setPins(
                Pins.newBuilder()
                    .setGatewayKeys(
                        ByteString.copyFrom(KeyConfig.encodeAll(gatewayKeys.configs())))));
  }

  <T extends Closeable> T own(T resource) {
    return closer.register(resource);
  }

  ManagedChannel channel(int port) {
    ManagedChannel channel =
        NettyChannelBuilder.forAddress("127.0.0.1", port).usePlaintext().build();
    closer.register(channel::shutdownNow);
    return channel;
  }

  /** A client that sends straight to the aggregator. */
  NebulaClient.Builder client(Parameters parameters) {
    return NebulaClient.builder(Fixtures.spec(parameters))
        .clock(clock)
        .randomness(address(randomnessPort))
        .aggregator(address(submitPort))
        .store(ClientStore.inMemory());
  }

  long reports(Parameters parameters, long epoch) {
    return stubs.histogram(parameters.id(), epoch, 0).getStatus().getReports();
  }

  static String address(int port) {
    return "localhost:" + port;
  }

  @Override
  public void close() throws IOException {
    closer.close();
  }
}
