package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.Durations;
import io.grpc.Status;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.List;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.TlsFiles;
import nebula.testing.Fixtures;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.SubmitRequest;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The helper and its aggregator as commands. */
class HelperDaemonTest {
  private static final Parameters LISTED = Fixtures.listed("listed", 1, List.of(List.of("a", "b")));

  @TempDir Path directory;
  private Processes processes;

  @BeforeEach
  void start() {
    processes = new Processes(directory);
  }

  @AfterEach
  void stop() {
    processes.close();
  }

  @Test
  void aDaemonRefusesWhatItMustNotServe() throws Exception {
    Path unpinned = write(LISTED);
    Path paper = write(Fixtures.sampled("paper"));
    Path data = directory.resolve("data");
    try (ServerSocket standIn = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      String aggregator = Servers.address(standIn.getLocalPort());
      assertThat(
              Run.of(
                      "helper",
                      "--collection",
                      unpinned,
                      "--data-dir",
                      data,
                      "--aggregator",
                      aggregator)
                  .error(2))
          .contains("nebula collection pin " + unpinned + " --data-dir DIR");
      assertThat(
              Run.of(
                      "helper",
                      "--collection",
                      paper,
                      "--data-dir",
                      data,
                      "--aggregator",
                      aggregator)
                  .error(2))
          .contains("nebula randomness");
    }
    assertThat(Run.of("randomness", "--collection", unpinned, "--data-dir", data).error(2))
        .contains("nebula helper");
    assertThat(
            Run.of(
                    "randomness",
                    "--collection",
                    paper,
                    "--data-dir",
                    data,
                    "--trusted-proxy",
                    "proxy")
                .error(2))
        .contains("10.0.0.0/8");
    assertThat(
            Run.of(
                    "aggregator",
                    "--collection",
                    unpinned,
                    "--data-dir",
                    data,
                    "--listen",
                    "0.0.0.0:0")
                .error(2))
        .contains("--helper-tokens");
    assertThat(
            Run.of(
                    "aggregator",
                    "--collection",
                    unpinned,
                    "--data-dir",
                    data,
                    "--listen",
                    "127.0.0.1:0",
                    "--trusted-proxy",
                    "127.0.0.1/32")
                .error(2))
        .contains("--helper-tokens");
    Certificates one = Certificates.create(directory, "one");
    assertThat(
            Run.of(
                    "aggregator",
                    "--collection",
                    unpinned,
                    "--data-dir",
                    data,
                    "--tls-cert",
                    one.certificate(),
                    "--tls-key",
                    one.key(),
                    "--tls-client-ca",
                    one.certificate(),
                    "--helper-client-ca",
                    one.certificate())
                .error(2))
        .contains("authority in common");
    assertThat(data).doesNotExist();
  }

  @Test
  void theHelperDeliversUnderItsOwnCertificateAndKeepsQuotasThroughAKill() throws Exception {
    Certificates server = Certificates.create(directory, "server");
    Certificates sender = Certificates.create(directory, "sender");
    Certificates itsOwn = Certificates.create(directory, "helper");
    ByteString key =
        new GatewayKeys(directory.resolve("data"), new SecureRandom()).configs().get(0).publicKey();
    Parameters slow = timed("slow", Duration.ofDays(36_500), key);
    write(slow);
    write(timed("quick", Duration.ofSeconds(2), key));
    Processes.Running aggregator =
        processes.nebula(
            "aggregator",
            "--collection",
            "collections",
            "--data-dir",
            "data",
            "--listen",
            0,
            "--results-listen",
            0,
            "--tls-cert",
            server.certificate(),
            "--tls-key",
            server.key(),
            "--tls-client-ca",
            sender.certificate(),
            "--helper-client-ca",
            itsOwn.certificate());
    String address = aggregator.address("submit");
    Object[] command = helperCommand(address, server, itsOwn);
    Processes.Running helper = processes.nebula(command);

    assertThat(answers(address, server, sender))
        .containsExactly(Status.Code.NOT_FOUND, Status.Code.UNAUTHENTICATED);
    assertThat(answers(address, server, itsOwn))
        .containsExactly(Status.Code.UNAUTHENTICATED, Status.Code.NOT_FOUND);

    String[] from = {"forwarded", "for=192.0.2.77"};
    assertThat(
            new Web(helper.port("web"))
                .proto(Web.UPLOAD, Web.upload(slow, 0, 1, 1), from)
                .outcome())
        .isEqualTo("200");
    helper.kill();
    Processes.Running again = processes.nebula(command);
    Web web = new Web(again.port("web"));
    assertThat(web.proto(Web.UPLOAD, Web.upload(slow, 0, 1, 2), from).outcome())
        .contains("quota of 1 upload ");
    assertThat(web.proto(Web.UPLOAD, Web.upload(slow, 0, 1, 1), from).outcome()).isEqualTo("200");
    assertThat(web.proto(Web.UPLOAD, Web.upload(slow, 0, 1, 2)).outcome()).isEqualTo("200");

    write(
        Fixtures.changed(
            slow,
            collection ->
                collection.setSchedule(
                    collection.getSchedule().toBuilder().setGrace(Durations.fromSeconds(2)))));
    Fixtures.await(
        "the refusal of other terms",
        () -> again.log().contains("changes collection slow, which goes on"));
    Fixtures.await("a delivery", () -> again.log().contains("in full"));
    assertThat(RawHttp.get(again.port("http"), "/healthz")).contains("200 OK");
    again.process().destroy();
    assertThat(again.finish().error(0) + helper.log())
        .contains("stopped")
        .doesNotContain("192.0.2.77");
  }

  private static Object[] helperCommand(String address, Certificates server, Certificates itsOwn) {
    return new Object[] {
      "helper",
      "--collection",
      "collections",
      "--data-dir",
      "helper",
      "--listen",
      0,
      "--web-listen",
      0,
      "--http-listen",
      0,
      "--aggregator",
      address,
      "--aggregator-ca",
      server.certificate(),
      "--aggregator-cert",
      itsOwn.certificate(),
      "--aggregator-key",
      itsOwn.key(),
      "--upload-quota",
      1,
      "--trusted-proxy",
      "127.0.0.1",
      "--forwarded-header",
      "forwarded"
    };
  }

  /** Returns how Submit and FinishDelivery end for a caller that names no collection. */
  private static List<Status.Code> answers(String address, Certificates server, Certificates caller)
      throws IOException {
    TlsFiles tls = new TlsFiles(caller.certificate(), caller.key(), server.certificate());
    List<Endpoint.Attempt<?>> calls =
        List.of(
            (channel, deadline) -> {
              var call = AggregatorServiceGrpc.newBlockingV2Stub(channel).submit();
              call.write(SubmitRequest.newBuilder().setCollectionId("none").build());
              call.halfClose();
              return call.read();
            },
            (channel, deadline) ->
                DeliveryServiceGrpc.newBlockingV2Stub(channel)
                    .finishDelivery(
                        FinishDeliveryRequest.newBuilder().setCollectionId("none").build()));
    try (Endpoint endpoint =
        new Endpoint(
            "aggregator",
            address,
            new Connections(Duration.ofMinutes(1), tls.context(), false),
            null)) {
      return calls.stream()
          .map(
              call -> Status.fromThrowable(catchThrowable(() -> endpoint.callOnce(call))).getCode())
          .toList();
    }
  }

  private static Parameters timed(String id, Duration length, ByteString key) {
    Epochs epochs =
        new Epochs(Fixtures.HOURLY.start(), length, Duration.ofSeconds(2), Duration.ZERO);
    return Fixtures.sealedTo(
        Fixtures.changed(LISTED, collection -> collection.setId(id).setSchedule(epochs.toProto())),
        key);
  }

  private Path write(Parameters parameters) throws IOException {
    Path file =
        Files.createDirectories(directory.resolve("collections"))
            .resolve(parameters.id() + ".json");
    return Files.writeString(file, CollectionJson.print(parameters.collection()));
  }
}
