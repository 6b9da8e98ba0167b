package nebula.integration;

import com.google.common.base.Ticker;
import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import io.grpc.BindableService;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.Closeable;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.RandomnessService;
import nebula.relay.internal.Relay;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.RateLimit;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.Pins;

/** Both daemons in this process, on loopback and a fake clock. */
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

  Servers(Path directory, Parameters... collections) throws IOException {
    Primitives primitives = Primitives.standard();
    keys = new EpochKeys(directory.resolve("keys"), primitives, clock);
    aggregator =
        closer.register(
            new Aggregator(
                new EmbeddedEngine.Settings(
                    new DiskStorage(directory.resolve("data"), primitives),
                    clock,
                    Duration.ofSeconds(5),
                    2),
                Aggregator.DEFAULT_MEMORY,
                new Metrics()));
    for (Parameters collection : collections) {
      keys.add(collection);
      aggregator.add(collection);
    }
    randomnessPort = serve(new RandomnessService(keys));
    submitPort = serve(new SubmitService(aggregator));
    resultsPort = serve(new ResultsService(aggregator));
    stubs = new Stubs(channel(submitPort), channel(resultsPort));
    gatewayKeys = new GatewayKeys(directory.resolve("data"), primitives.random());
    gateway = new Gateway(aggregator, gatewayKeys, primitives, 2);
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
    return serveHttp(
        new Relay(
            serveHttp(target).resolve(Exchange.GATEWAY_PATH),
            null,
            new RateLimit(0, 0, Ticker.systemTicker())));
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
