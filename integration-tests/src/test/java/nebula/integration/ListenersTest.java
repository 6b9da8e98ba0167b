package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.base.Ticker;
import com.google.common.collect.ImmutableListMultimap;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientInterceptors;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.protobuf.ProtoUtils;
import io.grpc.stub.BlockingClientCall;
import io.grpc.stub.ClientCalls;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.net.InetAddress;
import java.net.Socket;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.cli.internal.common.Logs;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.BinaryHttp;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.InnerMessages;
import nebula.relay.internal.Relay;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.AddressRange;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Proxies;
import nebula.rpc.internal.RateLimit;
import nebula.rpc.internal.TlsFiles;
import nebula.servers.internal.EngineModule;
import nebula.storage.internal.journal.Medium;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** No caller or collection takes a listener from the others, or floods its log. */
class ListenersTest {
  private static final Duration LONG = Duration.ofMinutes(5);
  private static final Access BEHIND_PROXY =
      Access.OPEN.behind(
          new Proxies(List.of(AddressRange.parse("127.0.0.1")), Proxies.Header.X_FORWARDED_FOR));

  private final Parameters parameters = Fixtures.thresholdOnly("shared", 3, 1, false);
  private final Parameters other = Fixtures.thresholdOnly("other", 3, 1, false);

  @TempDir Path directory;
  private Servers servers;

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, parameters);
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  /** A lone collection has all of the listener's calls, and one of two has half. */
  @ParameterizedTest
  @CsvSource({"3, false", "6, true"})
  void aBulkSenderHasAllStreamsUntilAnotherCallerWantsOne(int calls, boolean twoCollections)
      throws Exception {
    if (twoCollections) {
      servers.aggregator.add(other);
    }
    Port port = Port.local("submit").with(BEHIND_PROXY).with(limits(10, calls));
    Channel proxy =
        servers.channel(servers.serve(port, new SubmitService(servers.aggregator, calls)));
    Stubs bulk = forwardedFor(proxy, "192.0.2.1");
    List<BlockingClientCall<SubmitRequest, SubmitResponse>> streams = new ArrayList<>();
    for (int i = 0; i < 3; i++) {
      streams.add(bulk.open());
      streams.get(i).write(request());
      Fixtures.await("the stream", () -> servers.reports(parameters, 0) == streams.size());
    }
    assertThat(Stubs.outcome(catchThrowable(() -> bulk.submit(List.of(request())))))
        .isEqualTo("RESOURCE_EXHAUSTED");

    assertThat(forwardedFor(proxy, "192.0.2.2").submit(List.of(request())).getAccepted()).isOne();
    assertThatThrownBy(streams.get(2)::read)
        .hasMessageContainingAll("RESOURCE_EXHAUSTED", "try again");
    assertThat(Stubs.finish(streams.get(0)).getAccepted()).isOne();
    assertThat(Stubs.finish(streams.get(1)).getAccepted()).isOne();
  }

  @Test
  void oneAddressCannotHoldAllConnectionsAgainstAnother() throws Exception {
    int port = serve(Port.local("few").with(limits(2, 2)), Monitoring.NO_PAGES);
    InetAddress server = InetAddress.getByName("127.0.0.1");
    InetAddress hog = InetAddress.getByName("127.0.0.2");
    servers.own(new Socket(server, port, hog, 0));
    Socket newest = servers.own(new Socket(server, port, hog, 0));

    assertThat(RawHttp.get(port, "/")).startsWith("HTTP/1.1 404");
    assertThat(newest.getInputStream().read()).isEqualTo(-1);
  }

  @Test
  void aStuckCollectionLeavesHalfOfTheGatewayToTheOthers() throws Exception {
    CountDownLatch stuck = new CountDownLatch(1);
    DiskStorage disk =
        new DiskStorage(
            directory.resolve("slow"),
            Primitives.standard(),
            file -> {
              if (file.getParent().endsWith("shared") && file.toString().contains(".journal")) {
                Uninterruptibles.awaitUninterruptibly(stuck);
              }
              return Medium.ofFile(file);
            });
    Aggregator aggregator =
        servers.startAggregator(
                EngineModule.on(disk), disk.root(), Port.local("submit"), parameters, other)
            .aggregator;
    servers.own(stuck::countDown);
    Limits oneThread = new Limits(2, 2, 1, LONG, LONG, Duration.ZERO);
    Gateway gateway =
        new Gateway(
            aggregator, servers.gatewayKeys, Primitives.standard(), oneThread, request -> null);

    CompletableFuture<Integer> waiting = statusAt(gateway, parameters);
    assertThat(statusAt(gateway, parameters).get()).isEqualTo(503);
    assertThat(statusAt(gateway, other).get()).isEqualTo(200);
    stuck.countDown();
    assertThat(waiting.get()).isEqualTo(200);
    assertThat(statusAt(gateway, parameters).get()).isEqualTo(200);
  }

  @Test
  void aRelayBehindATrustedProxyLimitsEachClientByItself() throws Exception {
    URI gateway = servers.serveHttp(servers.gateway).resolve(Exchange.GATEWAY_PATH);
    Ticker stopped =
        new Ticker() {
          @Override
          public long read() {
            return 0;
          }
        };
    int relay =
        serve(
            Port.local("relay").with(BEHIND_PROXY),
            relay(
                gateway,
                Connections.DEFAULT,
                new RateLimit(1, 1, stopped),
                new Metrics().health()));

    assertThat(post(relay, "192.0.2.1")).startsWith("HTTP/1.1 400");
    assertThat(post(relay, "192.0.2.2, 192.0.2.1")).startsWith("HTTP/1.1 429");
    // Two callers share a slot of the limit once in 2^18 runs, so the test has a third.
    assertThat(post(relay, "192.0.2.2") + post(relay, "192.0.2.3")).contains("HTTP/1.1 400");
  }

  @Test
  void bothEndsLogAnExpiredCertificateOnceAndRecover() throws Exception {
    Certificates.Authority authority = new Certificates.Authority(directory, "authority");
    Certificates own = authority.issue("gateway", "localhost", Duration.ofHours(-1));
    TlsFiles files = new TlsFiles(own.certificate(), own.key(), null);
    int gateway =
        serve(Port.local("gateway").with(new Access(files, false, null)), servers.gateway);
    TlsFiles trust = new TlsFiles(null, null, authority.own.certificate());
    Health health = new Metrics().health();
    int relay =
        serve(
            Port.local("relay"),
            relay(
                URI.create("https://localhost:" + gateway + Exchange.GATEWAY_PATH),
                Connections.DEFAULT.withCertificates(trust::context),
                new RateLimit(0, 0, Ticker.systemTicker()),
                health));
    LogLines log = servers.own(new LogLines());

    long began = System.nanoTime();
    for (int i = 0; i < 5; i++) {
      assertThat(post(relay, "192.0.2.1")).startsWith("HTTP/1.1 502").doesNotContain("expired");
    }
    String atGateway = "refused this listener's certificate; " + own.certificate() + " expired at";
    Fixtures.await("the gateway's line", () -> !log.containing(atGateway).isEmpty());
    assertThat(log.containing(atGateway)).hasSizeBetween(1, linesSince(began));
    assertThat(log.containing("its certificate has expired")).hasSizeBetween(1, linesSince(began));
    assertThat(health.trouble()).isPresent();

    authority.issue("gateway", "localhost");
    files.reload();
    assertThat(post(relay, "192.0.2.1")).startsWith("HTTP/1.1 400");
  }

  @Test
  void malformedGrpcMessagesGiveOneLineOfTheLog() throws Exception {
    Logger root = Logger.getLogger("");
    List<Handler> before = List.of(root.getHandlers());
    StringWriter log = new StringWriter();
    Logs.install(new PrintWriter(log), Logs.Style.PLAIN, root.getLevel());
    servers.own(
        () -> {
          List.of(root.getHandlers()).forEach(root::removeHandler);
          before.forEach(root::addHandler);
        });
    MethodDescriptor.Marshaller<BytesValue> bytes =
        ProtoUtils.marshaller(BytesValue.getDefaultInstance());
    // The first field of the request is a string, and these bytes are not UTF-8.
    BytesValue malformed = BytesValue.of(ByteString.copyFrom(new byte[] {-1}));

    long began = System.nanoTime();
    for (int i = 0; i < 20; i++) {
      assertThatThrownBy(
          () ->
              ClientCalls.blockingUnaryCall(
                  servers.stubs.operator(),
                  ResultsServiceGrpc.getCloseEpochMethod().toBuilder(bytes, bytes).build(),
                  CallOptions.DEFAULT,
                  malformed));
    }
    Fixtures.await("the line", () -> log.toString().contains("malformed"));
    assertThat(log.toString().lines().filter(line -> line.matches("(?i).*grpc.*")))
        .hasSizeBetween(1, linesSince(began))
        .allMatch(line -> line.contains(Level.WARNING + " a caller sent"));
  }

  /** Returns how many lines a bounded log may have written. */
  private static int linesSince(long nanoTime) {
    return 1
        + (int) Duration.ofNanos(System.nanoTime() - nanoTime).dividedBy(Duration.ofSeconds(10));
  }

  private CompletableFuture<Integer> statusAt(Gateway gateway, Parameters collection) {
    Exchange exchange =
        Exchange.seal(
            Primitives.standard().hpke(),
            servers.gatewayKeys.configs().get(0),
            InnerMessages.request(
                collection.newRequest(0), Fixtures.reports(collection, 0, 1, "v").get(0)));
    return gateway
        .handle(
            new Http.Request(
                "POST",
                Exchange.GATEWAY_PATH,
                ImmutableListMultimap.of(),
                Exchange.REQUEST_TYPE,
                ByteString.copyFrom(exchange.request()),
                Caller.at(InetAddress.getLoopbackAddress())))
        .thenApply(
            reply -> {
              try {
                return BinaryHttp.parseResponse(exchange.openResponse(reply.body().toByteArray()))
                    .status();
              } catch (IOException e) {
                throw new AssertionError(e);
              }
            });
  }

  private Relay relay(URI url, Connections connections, RateLimit rate, Health health) {
    HttpEndpoint gateway = new HttpEndpoint("gateway", url, connections);
    servers.own(gateway::close);
    return new Relay(gateway, rate, health);
  }

  /** Posts a request that is too short, which a gateway answers with status 400. */
  private static String post(int relay, String forwardedFor) throws IOException {
    return RawHttp.exchange(
        relay,
        "POST / HTTP/1.1\r\nconnection: close\r\ncontent-type: message/ohttp-req\r\n"
            + ("x-forwarded-for: " + forwardedFor + "\r\ncontent-length: 1\r\n\r\nx"));
  }

  private int serve(Port port, Http.Handler handler) throws IOException {
    return servers.own(new HttpListener(port, handler, 1024, false)).port();
  }

  private SubmitRequest request() {
    return parameters.newRequest(0).addAllReports(Fixtures.reports(parameters, 0, 1, "v")).build();
  }

  private Stubs forwardedFor(Channel proxy, String address) {
    Metadata headers = new Metadata();
    headers.put(Metadata.Key.of("x-forwarded-for", Metadata.ASCII_STRING_MARSHALLER), address);
    return new Stubs(
        ClientInterceptors.intercept(proxy, MetadataUtils.newAttachHeadersInterceptor(headers)),
        servers.stubs.operator());
  }

  private static Limits limits(int connections, int calls) {
    return new Limits(connections, calls, 2, LONG, LONG, Duration.ZERO);
  }
}
