package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;
import static org.assertj.core.api.Assertions.entry;

import com.google.common.base.Ticker;
import com.sun.net.httpserver.HttpServer;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufAllocatorMetric;
import io.netty.buffer.ByteBufAllocatorMetricProvider;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.TreeSet;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiFunction;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
import nebula.core.internal.failure.ClientFailure;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.BinaryHttp;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.InnerMessages;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.relay.internal.Relay;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.RateLimit;
import nebula.testing.Fixtures;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RelayAndGatewayTest {
  private final Parameters parameters = Fixtures.thresholdOnly("relayed", 3, 1, false);
  private final SecureRandom random = new SecureRandom();
  private final HttpClient http =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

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

  @Test
  void aReportCountsOnceWhicheverWayItComes() throws Exception {
    List<Report> reports = Fixtures.reports(parameters, 0, 3, "v");
    servers.stubs.submit(parameters, 0, reports.subList(0, 1));
    Sender sender = sender(servers.pinned(parameters));
    sender.send(0, reports);
    sender.send(0, reports);
    assertThat(servers.stubs.counts(parameters, 0)).containsExactly(entry("v", 3L));
    servers.stubs.close("relayed", 0);
    assertThat(catchThrowableOfType(ClientFailure.class, () -> sender.send(0, reports)).reason())
        .isEqualTo(ClientFailure.Reason.EPOCH_CLOSED);
  }

  @Test
  void aPinnedKeyOutlivesRotationAndRestartsUntilItIsRetired() throws Exception {
    Sender old = sender(servers.pinned(parameters));
    assertThat(
            Run.of("gateway-keys", "--data-dir", directory.resolve("data"), "--rotate")
                .result()
                .lines())
        .hasSize(2);
    servers.gatewayKeys.reload();
    assertThat(new GatewayKeys(directory.resolve("data"), random).configs())
        .isEqualTo(servers.gatewayKeys.configs())
        .extracting(KeyConfig::id)
        .containsExactly(2, 1);
    old.send(0, Fixtures.reports(parameters, 0, 1, "v"));
    servers.gatewayKeys.retire(1);
    assertThatThrownBy(() -> old.send(0, Fixtures.reports(parameters, 0, 1, "v")))
        .hasMessageContaining("does not have the pinned key");
    sender(servers.pinned(parameters)).send(0, Fixtures.reports(parameters, 0, 1, "v"));
    assertThat(servers.reports(parameters, 0)).isEqualTo(2);
    assertThatThrownBy(() -> servers.gatewayKeys.retire(2)).hasMessageContaining("rotate first");
  }

  @Test
  void refusalsComeBackSealedAndAllOfOneLength() throws Exception {
    URI relay = servers.relayTo(servers.gateway);
    SubmitRequest good =
        parameters.newRequest(0).addAllReports(Fixtures.reports(parameters, 0, 1, "v")).build();
    BiFunction<String, SubmitRequest, byte[]> inner =
        (path, request) ->
            new BinaryHttp.Request(
                    "POST",
                    "http",
                    "elsewhere.invalid",
                    path,
                    InnerMessages.TYPE,
                    request.toByteString())
                .encode();
    List<String> outcomes = new ArrayList<>();
    for (byte[] message :
        List.of(
            inner.apply("/v1/submit", good),
            inner.apply("/other", good),
            inner.apply("/v1/submit", good.toBuilder().addReports(good.getReports(0)).build()),
            inner.apply("/v1/submit", good.toBuilder().setCollectionId("x").build()),
            inner.apply("/v1/submit", good.toBuilder().clearFingerprint().build()),
            new byte[] {0, 63})) {
      Exchange exchange =
          Exchange.seal(
              Primitives.standard().hpke(), servers.gatewayKeys.configs().get(0), message);
      byte[] sealed = post(relay, Exchange.REQUEST_TYPE, exchange.request()).body();
      outcomes.add(
          BinaryHttp.parseResponse(exchange.openResponse(sealed)).status()
              + " in "
              + sealed.length);
    }
    assertThat(outcomes)
        .containsExactly(
            "200 in 288", "404 in 288", "400 in 288", "404 in 288", "409 in 288", "400 in 288");
  }

  @Test
  void tenThousandFailuresLeakNoBuffers() throws Exception {
    URI gateway = servers.serveHttp(servers.gateway).resolve(Exchange.GATEWAY_PATH);
    byte[] undecryptable =
        Arrays.copyOf(
            Exchange.seal(
                    Primitives.standard().hpke(), servers.gatewayKeys.configs().get(0), new byte[1])
                .request(),
            8192);
    HttpResponse<byte[]> reply = post(gateway, Exchange.REQUEST_TYPE, undecryptable);
    assertThat(reply.headers().firstValue("content-type")).contains("application/problem+json");
    assertThat(new String(reply.body(), UTF_8)).contains("#ohttp-key");
    ByteBufAllocatorMetric buffers =
        ((ByteBufAllocatorMetricProvider) ByteBufAllocator.DEFAULT).metric();
    long before = buffers.usedDirectMemory() + buffers.usedHeapMemory();
    for (int i = 0; i < 10_000; i++) {
      assertThat(post(gateway, Exchange.REQUEST_TYPE, undecryptable).statusCode()).isEqualTo(400);
    }
    assertThat(buffers.usedDirectMemory() + buffers.usedHeapMemory() - before)
        .as("growth after 80 MB of requests")
        .isLessThan(20_000_000);
  }

  @Test
  void theRelayPassesOnlyTheBodyAndItsTypeAndFollowsNoRedirect() throws Exception {
    List<String> seen = new CopyOnWriteArrayList<>();
    HttpServer recorder = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    servers.own(() -> recorder.stop(0));
    recorder.createContext(
        "/",
        exchange -> {
          String body = new String(exchange.getRequestBody().readAllBytes(), UTF_8);
          seen.add(
              exchange.getRequestURI()
                  + " "
                  + new TreeSet<>(exchange.getRequestHeaders().keySet())
                  + " "
                  + exchange.getRequestHeaders().getFirst("user-agent")
                  + " "
                  + body);
          exchange.getResponseHeaders().add("location", "/moved");
          exchange.getResponseHeaders().add("set-cookie", "id=1");
          exchange.getResponseHeaders().add("content-type", Exchange.RESPONSE_TYPE);
          exchange.sendResponseHeaders(body.equals("move") ? 307 : 200, 0);
          exchange.getResponseBody().write(new byte[body.equals("huge") ? 100_000 : 1]);
          exchange.close();
        });
    recorder.start();
    HttpEndpoint gateway =
        new HttpEndpoint(
            "gateway",
            URI.create("http://127.0.0.1:" + recorder.getAddress().getPort() + "/gateway"),
            Connections.DEFAULT);
    servers.own(gateway::close);
    URI relay =
        servers.serveHttp(
            new Relay(
                gateway,
                new RateLimit(
                    1,
                    3,
                    new Ticker() {
                      @Override
                      public long read() {
                        return 0;
                      }
                    }),
                new Metrics().health()));
    String reply =
        RawHttp.exchange(
            relay.getPort(),
            "POST /?who=me HTTP/1.1\r\n"
                + "host: other.invalid\r\n"
                + "connection: close\r\n"
                + "cookie: a\r\n"
                + "x-forwarded-for: b\r\n"
                + "user-agent: c\r\n"
                + "content-type: message/ohttp-req; id=7\r\n"
                + "content-length: 4\r\n\r\n"
                + "body");
    assertThat(reply).startsWith("HTTP/1.1 200").doesNotContain("cookie", "moved");
    assertThat(seen)
        .containsExactly(
            "/gateway [Content-length, Content-type, Host, User-agent] nebula-relay body");
    assertThat(post(relay, Exchange.REQUEST_TYPE, "move".getBytes(UTF_8)).statusCode())
        .isEqualTo(502);
    assertThat(post(relay, Exchange.REQUEST_TYPE, "huge".getBytes(UTF_8)).statusCode())
        .isEqualTo(502);
    assertThat(post(relay, Exchange.REQUEST_TYPE, new byte[1]).statusCode()).isEqualTo(429);
    assertThat(post(relay, "text/plain", new byte[1]).statusCode()).isEqualTo(415);
    assertThat(
            RawHttp.exchange(
                relay.getPort(),
                "POST / HTTP/1.1\r\nconnection: close\r\ncontent-length: 300000\r\n\r\n"))
        .startsWith("HTTP/1.1 413");
    assertThat(seen).hasSize(3);
  }

  private Sender sender(Parameters pinned) throws IOException {
    return new RelaySender(
        servers.relayTo(servers.gateway),
        Connections.DEFAULT,
        pinned,
        Primitives.standard().hpke());
  }

  private HttpResponse<byte[]> post(URI url, String type, byte[] body) throws Exception {
    return http.send(
        HttpRequest.newBuilder(url)
            .header("content-type", type)
            .POST(HttpRequest.BodyPublishers.ofByteArray(body))
            .build(),
        HttpResponse.BodyHandlers.ofByteArray());
  }
}
