package nebula.analysis.internal.simulation;

import com.google.common.base.Ticker;
import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.protobuf.ByteString;
import io.grpc.BindableService;
import java.io.Closeable;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.analysis.internal.results.ResultsClient;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.RandomnessClient;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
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
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.RateLimit;
import nebula.v1.Collection;
import nebula.v1.Pins;

/** Every party but the clients, in this process, on loopback, and with nothing kept afterwards. */
public final class LocalServers implements Closeable {
  private static final Connections PATIENT = Connections.DEFAULT.withTimeout(Duration.ofMinutes(5));

  public final Aggregator aggregator;
  public final RandomnessClient randomness;
  public final Sender sender;
  public final ResultsClient results;

  private final Closer closer = Closer.create();

  /**
   * With {@code viaRelay} the sender goes through a relay and a gateway, else straight to Submit.
   */
  public LocalServers(Primitives primitives, Clock clock, Parameters parameters, boolean viaRelay)
      throws IOException {

    try {
      Path directory = Files.createTempDirectory("nebula-");
      closer.register(
          () -> MoreFiles.deleteRecursively(directory, RecursiveDeleteOption.ALLOW_INSECURE));
      EpochKeys keys = new EpochKeys(directory, primitives, clock);
      keys.add(parameters);
      aggregator =
          closer.register(
              new Aggregator(
                  new EmbeddedEngine.Settings(new MemoryStorage(primitives), clock),
                  Long.MAX_VALUE,
                  new Metrics()));
      aggregator.serve(parameters);
      randomness =
          new RandomnessClient(
              serve("randomness server", new RandomnessService(keys)),
              parameters,
              primitives,
              clock);
      results = new ResultsClient(serve("results port", new ResultsService(aggregator)));
      sender =
          viaRelay
              ? relayed(parameters, new GatewayKeys(directory, primitives.random()), primitives)
              : new DirectSender(serve("aggregator", new SubmitService(aggregator)), parameters);
    } catch (IOException e) {
      closer.close();
      throw e;
    }
  }

  @Override
  public void close() throws IOException {
    closer.close();
  }

  private Sender relayed(Parameters parameters, GatewayKeys keys, Primitives primitives)
      throws IOException {
    URI gateway =
        serve("gateway", new Gateway(aggregator, keys, primitives, Limits.DEFAULT.threads()))
            .resolve(Exchange.GATEWAY_PATH);
    URI relay =
        serve("relay", new Relay(gateway, null, new RateLimit(0, 0, Ticker.systemTicker())));
    Collection pinned =
        parameters.collection().toBuilder()
            .setPins(
                Pins.newBuilder()
                    .setGatewayKeys(ByteString.copyFrom(KeyConfig.encodeAll(keys.configs()))))
            .build();
    return new RelaySender(relay, PATIENT, new Parameters(pinned), primitives.hpke());
  }

  private URI serve(String role, Http.Handler handler) throws IOException {
    return URI.create(
        "http://127.0.0.1:"
            + closer
                .register(
                    new HttpListener(Port.local(role), handler, Gateway.MAX_REQUEST_BYTES, false))
                .port()
            + "/");
  }

  private Endpoint serve(String role, BindableService service) throws IOException {
    Listener listener =
        closer.register(new GrpcListener(Port.local(role), service, Parameters.MAX_REQUEST_BYTES));
    Endpoint endpoint = new Endpoint(role, "127.0.0.1:" + listener.port(), PATIENT, null);
    closer.register(endpoint::close);
    return endpoint;
  }
}
