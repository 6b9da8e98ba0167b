package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.reflect.Reflection;
import com.google.common.util.concurrent.Futures;
import com.google.common.util.concurrent.ListenableFuture;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import com.google.protobuf.util.JsonFormat;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse;
import io.grpc.health.v1.HealthGrpc;
import io.grpc.reflection.v1.ServerReflectionGrpc;
import io.grpc.reflection.v1.ServerReflectionRequest;
import io.grpc.stub.MetadataUtils;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import java.util.stream.IntStream;
import java.util.zip.GZIPOutputStream;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.AddressRange;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Proxies;
import nebula.rpc.internal.Tokens;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Providers;
import nebula.servers.internal.Running;
import nebula.storage.internal.journal.Medium;
import nebula.testing.Fixtures;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysResponse;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.RandomnessServiceGrpc;
import nebula.v1.UploadRequest;
import nebula.v1.UploadResponse;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The helper's two ports: the Connect protocol, access, quotas and limits. */
class HelperPortsTest {
  /** This is the encoding of ristretto255's generator. */
  private static final ByteString ELEMENT =
      ByteString.fromHex("e2f2ae0a6abc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d76");

  private static final Duration LONG = Duration.ofMinutes(1);

  @TempDir Path directory;
  private Servers servers;
  private Parameters open;
  private Parameters listed;
  private Running running;
  private HelperServer helper;
  private Web web;
  private Metrics webMetrics;
  private volatile CountDownLatch syncGate = new CountDownLatch(0);
  private volatile boolean uploadsFail;

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory);
    open = servers.sealed(Fixtures.quickOpen("open", 1, false));
    listed = servers.sealed(Fixtures.listed("listed", 1, List.of(List.of("a", "b"))));
  }

  @AfterEach
  void stop() throws IOException {
    syncGate.countDown();
    servers.close();
  }

  @Test
  void bothPortsGiveTheSameAnswersInEveryCodec() throws Exception {
    startHelper(Access.OPEN, Quotas.Settings.NONE, Limits.MANY_SMALL_CALLS);
    ManagedChannel channel = servers.channel(helper.port);
    EvaluateResponse overGrpc =
        RandomnessServiceGrpc.newBlockingStub(channel).evaluate(evaluate("open", 0));
    EvaluateResponse overWeb =
        EvaluateResponse.parseFrom(web.proto(Web.EVALUATE, evaluate("open", 0)).response().body());
    assertThat(overWeb.getEvaluatedElementsList()).isEqualTo(overGrpc.getEvaluatedElementsList());

    GetPublicKeysResponse.Builder keys = GetPublicKeysResponse.newBuilder();
    JsonFormat.parser()
        .merge(
            web.json(Web.KEYS, "{\"collection_id\":\"open\",\"later\":{\"a\":[1]}}")
                .json()
                .toString(),
            keys);
    assertThat(keys.getKeys(0).getPublicKey()).isEqualTo(overGrpc.getPublicKey()).hasSize(32);

    HelperServiceGrpc.newBlockingStub(channel).upload(Web.upload(open, 0, 1, 1));
    assertThat(web.json(Web.UPLOAD, JsonFormat.printer().print(Web.upload(open, 0, 2, 2))).json())
        .isEqualTo(new JsonObject());
    Web.Answer zipped =
        web.send(
            "POST",
            Web.UPLOAD,
            "application/proto",
            gzip(Web.upload(listed, 0, 4, 3).toByteArray()),
            "content-encoding",
            "gzip",
            "connect-protocol-version",
            "1",
            "connect-timeout-ms",
            "9999999999");
    assertThat(zipped.header("content-type")).isEqualTo("application/proto");
    assertThat(new String(running.metrics.scrape(), UTF_8))
        .contains(
            "nebula_waiting_uploads{collection=\"open\"} 3",
            "nebula_waiting_uploads{collection=\"listed\"} 4");
    assertThat(directory.resolve("helper/listed.keys")).doesNotExist();

    var reflection = ServerReflectionGrpc.newBlockingV2Stub(channel).serverReflectionInfo();
    for (String service :
        List.of(RandomnessServiceGrpc.SERVICE_NAME, HelperServiceGrpc.SERVICE_NAME)) {
      assertThat(
              HealthGrpc.newBlockingStub(channel)
                  .check(HealthCheckRequest.newBuilder().setService(service).build())
                  .getStatus())
          .isEqualTo(HealthCheckResponse.ServingStatus.SERVING);
      reflection.write(
          ServerReflectionRequest.newBuilder().setFileContainingSymbol(service).build());
      assertThat(reflection.read().hasFileDescriptorResponse()).isTrue();
    }
    reflection.halfClose();
  }

  @Test
  void everyMistakeGetsItsStatusAndAnErrorInJson() throws Exception {
    startHelper(Access.OPEN, Quotas.Settings.NONE, Limits.MANY_SMALL_CALLS);
    Web.Answer late = web.proto(Web.EVALUATE, evaluate("open", 7));
    assertThat(late.outcome()).startsWith("400 failed_precondition");
    assertThat(late.info().getReason()).isEqualTo(Reasons.WRONG_EPOCH);
    assertThat(late.info().getMetadataMap()).containsEntry(Reasons.CURRENT_EPOCH, "0");
    assertThat(web.proto(Web.EVALUATE, evaluate("other", 0)).outcome()).startsWith("404 not_found");
    assertThat(web.proto(Web.EVALUATE, evaluate("listed", 0)).outcome())
        .contains("400", "nothing to evaluate");

    byte[] none = new byte[0];
    assertThat(web.json("/nebula.v1.DeliveryService/Deliver", "{}").outcome())
        .startsWith("404 unimplemented");
    assertThat(web.send("GET", Web.KEYS, "application/json", none).outcome()).startsWith("405");
    assertThat(web.send("POST", Web.KEYS, "text/plain", none).outcome()).startsWith("415");
    assertThat(web.json(Web.KEYS, "{}", "content-encoding", "br").outcome())
        .contains("501 unimplemented", "gzip");
    assertThat(web.json(Web.KEYS, "{}", "content-encoding", "gzip").outcome())
        .contains("400", "gzip");
    assertThat(web.json(Web.KEYS, "{}", "connect-protocol-version", "2").outcome())
        .contains("400", "must be 1");
    assertThat(web.json(Web.KEYS, "{}", "connect-timeout-ms", "-1").outcome())
        .contains("400", "10 digits");
    String deep = "{\"a\":" + "[".repeat(100) + "]".repeat(100) + "}";
    for (String bad :
        List.of(
            "",
            "[]",
            "null",
            "{",
            "{} {}",
            "{a:1}",
            "{\"epoch\":-1}",
            "{\"epoch\":1e999999999}",
            "{\"fingerprint\":\"*\"}",
            "{\"sealedReports\":[null]}",
            deep)) {
      assertThat(web.json(Web.UPLOAD, bad).outcome())
          .as(bad)
          .contains("400 invalid_argument", "in JSON");
    }
    assertThat(web.send("POST", Web.UPLOAD, "application/proto", new byte[] {10, 9}).outcome())
        .contains("400", "protobuf");
    UploadRequest crumbs =
        UploadRequest.newBuilder()
            .addAllSealedReports(Collections.nCopies(10_000, ByteString.EMPTY))
            .build();
    assertThat(web.proto(Web.UPLOAD, crumbs).outcome()).contains("400", "too many fields");

    byte[] large = new byte[Parameters.MAX_REQUEST_BYTES + 1];
    assertThat(web.send("POST", Web.UPLOAD, "application/proto", large).outcome())
        .startsWith("413 resource_exhausted");
    assertThat(
            web.send(
                    "POST",
                    Web.EVALUATE,
                    "application/proto",
                    gzip(large),
                    "content-encoding",
                    "gzip")
                .outcome())
        .contains("413", "131072 bytes");
    EvaluateRequest tooLong =
        evaluate("open", 0).toBuilder()
            .addBlindedElements(ByteString.copyFrom(new byte[200_000]))
            .build();
    assertThatThrownBy(
            () ->
                RandomnessServiceGrpc.newBlockingStub(servers.channel(helper.port))
                    .evaluate(tooLong))
        .hasMessageContainingAll("RESOURCE_EXHAUSTED", "131072 bytes");
    assertThat(
            RawHttp.exchange(
                helper.webPort,
                "POST "
                    + Web.KEYS
                    + " HTTP/1.1\r\n"
                    + "expect: 100-continue\r\n"
                    + "connection: close\r\n"
                    + "content-type: application/json\r\n"
                    + "transfer-encoding: chunked\r\n\r\n"
                    + "1\r\n"
                    + "{\r\n"
                    + "1\r\n"
                    + "}\r\n"
                    + "0\r\n\r\n"))
        .contains("100 Continue", "not_found");
  }

  @Test
  void aTokenIsOneClientOnBothPortsAndAcrossARestart() throws Exception {
    Path file = directory.resolve("tokens");
    List<String> tokens = Run.of("token", file, "--count", 3).result().lines().distinct().toList();
    assertThat(tokens).hasSize(3);
    Access access = new Access(null, false, new Tokens(file));
    startHelper(access, Quotas.Settings.defaults(true, 10), Limits.MANY_SMALL_CALLS);

    Web.Answer preflight =
        web.send("OPTIONS", Web.UPLOAD, "text/plain", new byte[0], "origin", "https://app.example");
    assertThat(preflight.status()).isEqualTo(204);
    assertThat(preflight.header("access-control-allow-headers"))
        .contains(
            "authorization", "content-type", "connect-protocol-version", "connect-timeout-ms");
    Web.Answer stranger = web.proto(Web.UPLOAD, Web.upload(open, 0, 1, 1));
    assertThat(stranger.outcome()).startsWith("401 unauthenticated");
    assertThat(stranger.header("www-authenticate")).isEqualTo("Bearer");
    assertThatThrownBy(() -> uploadOverGrpc(1, "authorization", "Bearer wrong"))
        .hasMessageContaining("UNAUTHENTICATED");

    String[] first = {"authorization", "Bearer " + tokens.get(0)};
    uploadsFail = true;
    assertThat(web.proto(Web.UPLOAD, Web.upload(open, 0, 1, 9), first).outcome())
        .startsWith("503 unavailable");
    uploadsFail = false;
    uploadOverGrpc(1, first[0], first[1]);
    running.close();
    startHelper(access, Quotas.Settings.defaults(true, 10), Limits.MANY_SMALL_CALLS);
    assertThat(web.proto(Web.UPLOAD, Web.upload(open, 0, 1, 1), first).outcome()).isEqualTo("200");
    Web.Answer second = web.proto(Web.UPLOAD, Web.upload(open, 0, 1, 2), first);
    assertThat(second.outcome()).startsWith("429 resource_exhausted");
    assertThat(second.info().getReason()).isEqualTo(Reasons.QUOTA_SPENT);
    uploadOverGrpc(2, "authorization", "Bearer " + tokens.get(2));
  }

  @Test
  void behindATrustedProxyTheCallerIsTheForwardedAddress() throws Exception {
    Proxies proxies =
        new Proxies(List.of(AddressRange.parse("127.0.0.0/8")), Proxies.Header.X_FORWARDED_FOR);
    startHelper(
        Access.OPEN.behind(proxies), Quotas.Settings.defaults(true, 10), Limits.MANY_SMALL_CALLS);
    assertThat(web.proto(Web.UPLOAD, Web.upload(open, 0, 1001, 1)).outcome()).isEqualTo("200");
    assertThat(
            web.proto(Web.UPLOAD, Web.upload(open, 0, 1000, 2), "x-forwarded-for", "192.0.2.1")
                .outcome())
        .isEqualTo("200");
    assertThatThrownBy(() -> uploadOverGrpc(3, "x-forwarded-for", "192.0.2.2, 192.0.2.1"))
        .hasMessageContaining("quota of 1000");
    uploadOverGrpc(3, "x-forwarded-for", "192.0.2.2");

    running.close();
    startHelper(Access.OPEN, Quotas.Settings.defaults(true, 10), Limits.MANY_SMALL_CALLS);
    uploadOverGrpc(4, "x-forwarded-for", "192.0.2.1");
  }

  @Test
  void manySmallUploadsWaitForTheDiskWhileLargeOnesAreBounded() throws Exception {
    startHelper(
        Access.OPEN, Quotas.Settings.NONE, new Limits(100, 100, 2, LONG, LONG, LONG, 300_000));
    var stub = HelperServiceGrpc.newFutureStub(servers.channel(helper.port));
    UploadRequest large = Web.upload(listed, 0, 3000, 1);
    stub.upload(large).get();
    syncGate = new CountDownLatch(1);
    List<ListenableFuture<UploadResponse>> waiting = new ArrayList<>(List.of(stub.upload(large)));
    awaitStored(6000);
    assertThatThrownBy(() -> stub.upload(large).get())
        .hasMessageContaining("limit of large requests");
    IntStream.range(0, 80)
        .forEach(seed -> waiting.add(stub.upload(Web.upload(listed, 0, 1, seed))));
    awaitStored(6080);
    assertThat(
            web.proto(Web.UPLOAD, Web.upload(listed, 0, 1, 0), "connect-timeout-ms", "20")
                .outcome())
        .startsWith("504 deadline_exceeded");
    assertThat(web.proto(Web.UPLOAD, Web.upload(listed, 0, 5000, 0)).outcome())
        .contains("429", "limit of large requests");
    assertThat(webPortIsBusy()).isTrue();
    assertThat(waiting).noneMatch(ListenableFuture::isDone);

    syncGate.countDown();
    assertThat(Futures.allAsList(waiting).get()).hasSize(81);
    for (int i = 0; i < 3; i++) {
      assertThat(web.proto(Web.UPLOAD, large).outcome()).isEqualTo("200");
    }
  }

  @Test
  void aCallPastTheWebPortsLimitShowsAsBusy() throws Exception {
    startHelper(Access.OPEN, Quotas.Settings.NONE, new Limits(100, 1, 2, LONG, LONG, LONG));
    assertThat(web.proto(Web.UPLOAD, Web.upload(listed, 0, 1, 1)).outcome()).isEqualTo("200");
    syncGate = new CountDownLatch(1);
    FutureTask<Web.Answer> waiting =
        new FutureTask<>(() -> web.proto(Web.UPLOAD, Web.upload(listed, 0, 1, 2)));
    new Thread(waiting).start();
    awaitStored(2);
    assertThat(webPortIsBusy()).isFalse();

    assertThat(web.proto(Web.UPLOAD, Web.upload(listed, 0, 1, 3)).outcome())
        .contains("429", "limit of running calls");
    assertThat(webPortIsBusy()).isTrue();
    syncGate.countDown();
    assertThat(waiting.get().outcome()).isEqualTo("200");
  }

  @Test
  void metricsWithoutATokenAnswerOnlyToLoopbackNames() throws Exception {
    startHelper(Access.OPEN, Quotas.Settings.NONE, Limits.MANY_SMALL_CALLS);
    int port = helper.monitoringPort.orElseThrow();
    assertThat(RawHttp.get(port, "/metrics")).contains("nebula_waiting_uploads");
    assertThat(
            RawHttp.exchange(
                port, "GET /metrics HTTP/1.1\r\nhost: page.example\r\nconnection: close\r\n\r\n"))
        .startsWith("HTTP/1.1 403");
  }

  private boolean webPortIsBusy() {
    return new String(webMetrics.scrape(), UTF_8).contains("nebula_refusing{cause=\"busy\"} 1");
  }

  private void awaitStored(int uploads) throws Exception {
    Fixtures.await(
        uploads + " uploads",
        () ->
            new String(running.metrics.scrape(), UTF_8)
                .contains("nebula_waiting_uploads{collection=\"listed\"} " + uploads));
  }

  private void startHelper(Access access, Quotas.Settings quotas, Limits limits)
      throws IOException {
    HelperServer.Settings local =
        HelperServer.Settings.local(
            CollectionSource.of(open, listed),
            directory.resolve("helper"),
            Servers.address(servers.submitPort));
    Providers providers =
        new Providers(
            binder -> {
              binder.bind(Clock.class).toInstance(servers.clock);
              binder.bind(Medium.Opener.class).toInstance(this::faultyFile);
            });
    running = servers.own(new Running(Running.Jobs.BY_HAND));
    helper =
        HelperServer.start(
            providers,
            running,
            new HelperServer.Settings(
                local.collections(),
                local.dataDirectory(),
                local.aggregator(),
                quotas,
                local.port().with(access).with(limits),
                local.web().with(access).with(limits),
                Port.local("http")));
    webMetrics = local.web().metrics();
    web = new Web(helper.webPort);
  }

  private Medium faultyFile(Path path) throws IOException {
    Medium file = Medium.ofFile(path);
    return Reflection.newProxy(
        Medium.class,
        (proxy, method, arguments) -> {
          if (method.getName().equals("sync")) {
            syncGate.await();
          }
          // Only a frame of uploads is as long as its sealed reports, so the epoch's file can be
          // made.
          if (uploadsFail
              && method.getName().equals("write")
              && ((ByteBuffer) arguments[0]).remaining() >= 2 * open.layout().sealedBytes()) {
            throw new IOException("the disk is full");
          }
          return method.invoke(file, arguments);
        });
  }

  private void uploadOverGrpc(long seed, String header, String value) {
    Metadata headers = new Metadata();
    headers.put(Metadata.Key.of(header, Metadata.ASCII_STRING_MARSHALLER), value);
    HelperServiceGrpc.newBlockingStub(servers.channel(helper.port))
        .withInterceptors(MetadataUtils.newAttachHeadersInterceptor(headers))
        .upload(Web.upload(open, 0, 1, seed));
  }

  private static EvaluateRequest evaluate(String id, long epoch) {
    return EvaluateRequest.newBuilder()
        .setCollectionId(id)
        .setEpoch(epoch)
        .addBlindedElements(ELEMENT)
        .build();
  }

  private static byte[] gzip(byte[] bytes) throws IOException {
    ByteArrayOutputStream zipped = new ByteArrayOutputStream();
    try (GZIPOutputStream stream = new GZIPOutputStream(zipped)) {
      stream.write(bytes);
    }
    return zipped.toByteArray();
  }
}
