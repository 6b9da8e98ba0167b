package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.JsonFormat;
import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.ZoneOffset;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import javax.net.ssl.SSLContext;
import nebula.client.BulkSender;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.client.NebulaException;
import nebula.client.NebulaException.Reason;
import nebula.client.Participation;
import nebula.crypto.internal.HpkeKey;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.TlsFiles;
import nebula.servers.internal.HelperServer;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The client library and the command, against the real helper and aggregator. */
class HelperClientTest {
  private static final Epochs EPOCHS = Fixtures.HOURLY;

  /** At this ε, a draw of noise is off its mean in one of 11,000 cases. An epoch has four draws. */
  private static final Parameters UNPINNED =
      Fixtures.listed("theme", 10, List.of(List.of("dark", "light")));

  @TempDir Path directory;
  private Servers servers;
  private HelperServer helper;
  private Parameters listed;
  private Parameters open;
  private String url;

  @BeforeEach
  void start() throws IOException {
    Parameters anyValue = Fixtures.quickOpen("version", 1, false);
    servers = new Servers(directory, UNPINNED, anyValue);
    helper = servers.startHelper(directory.resolve("helper"), UNPINNED, anyValue);
    listed = servers.sealed(UNPINNED);
    open = servers.sealed(anyValue);
    url = "http://127.0.0.1:" + helper.webPort;
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void sixtyClientsThatAreEachOnForOneMinuteAreAllCounted() throws Exception {
    for (int minute = 0; minute < 60; minute++) {
      servers.clock.set(EPOCHS.start().plusSeconds(60 * minute + 30));
      for (Parameters collection : List.of(listed, open)) {
        try (NebulaClient client = client(collection).build()) {
          assertThat(client.submit("dark")).isTrue();
          assertThat(client.participation()).isEqualTo(Participation.DELIVERED);
        }
      }
    }
    assertThat(clientsOnceClosed(listed)).isEqualTo(60);
    assertThat(estimates()).containsEntry("dark", 60.0);
    // The helper hides the number of clients with open values behind 0 to 16 blank uploads.
    assertThat(clientsOnceClosed(open)).isBetween(52.0, 68.0);
  }

  @Test
  void anUploadThatFoundNoHelperGoesOutAtTheNextStart() throws Exception {
    ClientStore store = ClientStore.inDirectory(directory.resolve("state"));
    try (NebulaClient client =
        client(listed)
            .helper(busyServer())
            .timeout(Duration.ofMillis(50))
            .store(store)
            .backgroundSending(false)
            .build()) {
      assertThat(catchThrowableOfType(NebulaException.class, () -> client.submit("dark")).reason())
          .isEqualTo(Reason.UNAVAILABLE);
      assertThat(client.participation()).isEqualTo(Participation.QUEUED);
    }
    servers.clock.set(EPOCHS.windowOpens(0).minusSeconds(1));
    try (NebulaClient client = client(listed).store(store).build()) {
      Fixtures.await(
          "the background thread", () -> client.participation() == Participation.DELIVERED);
    }
    assertThat(clientsOnceClosed(listed)).isOne();
  }

  @Test
  void theHelpersRefusalsKeepTheirReasons() throws Exception {
    Parameters otherKey =
        Fixtures.sealedTo(
            listed, ByteString.copyFrom(HpkeKey.generate(Fixtures.seeded(1).random()).publicKey()));
    assertThat(failureOf(client(otherKey))).isEqualTo(Reason.WRONG_COLLECTION);
    assertThat(failureOf(client(listed).helper(url + "/elsewhere"))).isEqualTo(Reason.REFUSED);
    servers.clock.set(EPOCHS.windowOpens(0));
    assertThat(failureOf(client(listed).clock(new FakeClock()))).isEqualTo(Reason.EPOCH_CLOSED);
    // A client that is a little behind takes the epoch from the helper's ErrorInfo.
    ClientStore store = ClientStore.inMemory();
    try (NebulaClient client =
        client(open)
            .clock(Clock.fixed(EPOCHS.startOf(1).minusSeconds(5), ZoneOffset.UTC))
            .store(store)
            .build()) {
      assertThat(client.submit("dark")).isTrue();
    }
    assertThat(store.keys()).isNotEmpty().allMatch(key -> key.matches(".*\\.1(\\.end)?"));
  }

  @Test
  void aBulkSendersClientsAreAllCounted() throws Exception {
    for (Parameters collection : List.of(listed, open)) {
      try (BulkSender sender =
          NebulaClient.builder(Fixtures.spec(collection))
              .clock(servers.clock)
              .helper(url)
              .buildBulkSender()) {
        sender.add(List.of("dark"), 300);
        sender.add(List.of("light"));
        sender.flush();
        assertThat(sender.reportsAcknowledged()).isEqualTo(301L * collection.copies().most());
      }
    }
    assertThat(clientsOnceClosed(listed)).isEqualTo(301);
    assertThat(estimates()).isEqualTo(Map.of("dark", 300.0, "light", 1.0));
    assertThat(clientsOnceClosed(open)).isBetween(293.0, 309.0);
    // About 24 of the 300 send a report, and fewer than 3 do less than once in 10^8 runs.
    assertThat(servers.stubs.counts(open, 0)).containsOnlyKeys("dark");
  }

  @Test
  void aHelperWithTlsIsTrustedThroughTheAppsContextAlone() throws Exception {
    Certificates own = Certificates.create(directory, "helper");
    SSLContext tls = new TlsFiles(own.certificate(), own.key(), own.certificate()).context();
    HttpsServer server = HttpsServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.setHttpsConfigurator(new HttpsConfigurator(tls));
    String secure = "https://localhost:" + serve(server, 200);
    assertThat(failureOf(client(listed).helper(secure))).isEqualTo(Reason.UNTRUSTED_SERVER);
    try (NebulaClient client = client(listed).helper(secure).tls(tls).build()) {
      assertThat(client.submit("dark")).isTrue();
    }
  }

  @Test
  void settingsThatCannotWorkFailWhenBuilding() throws Exception {
    assertThatThrownBy(client(UNPINNED)::build)
        .isExactlyInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("sealing key");
    assertThatThrownBy(client(UNPINNED)::buildBulkSender)
        .isExactlyInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("sealing key");
    assertThatThrownBy(client(Fixtures.sampled("old"))::build)
        .isExactlyInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("has no helper");
    assertThatThrownBy(servers.client(open)::build)
        .hasMessageContaining("through its helper alone");
    assertThatThrownBy(client(listed).relay(url)::buildBulkSender)
        .hasMessageContaining("through its helper alone");
    try (NebulaClient client = client(listed).build()) {
      assertThatThrownBy(() -> client.submit("sepia"))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageNotContaining("sepia");
      assertThat(client.participation()).isEqualTo(Participation.NONE);
    }
  }

  @Test
  void theCommandSubmitsResendsAndImports() throws Exception {
    Path file = write(listed);
    Path state = directory.resolve("state");
    assertThat(
            Run.of(
                    "submit",
                    "--collection",
                    file,
                    "--helper",
                    url + "/elsewhere",
                    "--data-dir",
                    state,
                    "dark")
                .error(1))
        .contains("An upload is stored");
    assertThat(Run.of("send", "--collection", file, "--helper", url, "--data-dir", state).result())
        .contains("Uploads sent: 1");
    assertThat(
            Run.of("submit", "--collection", file, "--helper", url, "--data-dir", state, "light")
                .result())
        .contains("already");
    assertThat(
            Run.onDevice(
                    2,
                    "submit",
                    "--collection",
                    file,
                    "--helper",
                    url,
                    "--data-dir",
                    directory.resolve("other"),
                    "light")
                .result())
        .contains("Submitted");
    Path rows = Files.writeString(directory.resolve("rows.csv"), "a0\ndark\ndark\n");
    assertThat(
            Run.onDevice(3, "submit", "--collection", file, "--helper", url, "--file", rows)
                .result())
        .contains("Clients: 2");
    assertThat(clientsOnceClosed(listed)).isEqualTo(4);
    assertThat(estimates()).isEqualTo(Map.of("dark", 3.0, "light", 1.0));
  }

  @Test
  void theCommandNamesTheFlagThatPutsAMistakeRight() throws Exception {
    Path file = write(listed);
    String address = Servers.address(servers.submitPort);
    for (Run wrong :
        List.of(
            Run.of(
                "submit",
                "--collection",
                file,
                "--randomness",
                address,
                "--aggregator",
                address,
                "dark"),
            Run.of("submit", "--collection", file, "--helper", url, "--relay", url, "dark"),
            Run.of("encode", "--collection", file, "--randomness", address, "dark"),
            Run.of("dummies", "--collection", file, "--aggregator", address),
            Run.of("send", "--collection", file, "--relay", url))) {
      assertThat(wrong.error(2)).contains("nebula submit --helper");
    }
    assertThat(
            Run.inProcess(
                    servers.clock,
                    Map.of("HOME", "?"),
                    new byte[0],
                    "submit",
                    "--collection",
                    file,
                    "--helper",
                    url,
                    "dark")
                .error(2))
        .contains("--data-dir");
    assertThat(Run.of("submit", "--collection", write(UNPINNED), "--helper", url, "dark").error(2))
        .contains("nebula collection pin FILE --data-dir DIR");
    assertThat(
            Run.of(
                    "submit",
                    "--collection",
                    write(Fixtures.sampled("old")),
                    "--helper",
                    url,
                    "dark")
                .error(2))
        .contains("--relay or --aggregator");
  }

  private NebulaClient.Builder client(Parameters collection) {
    return NebulaClient.builder(Fixtures.spec(collection))
        .clock(servers.clock)
        .helper(url)
        .store(ClientStore.inMemory());
  }

  private static Reason failureOf(NebulaClient.Builder builder) throws IOException {
    try (NebulaClient client = builder.backgroundSending(false).build()) {
      return catchThrowableOfType(NebulaException.class, () -> client.submit("dark")).reason();
    }
  }

  private double clientsOnceClosed(Parameters collection) throws Exception {
    servers.clock.set(EPOCHS.windowOpens(0));
    helper.helper.maintain();
    Fixtures.await(
        "the epoch to close",
        () -> {
          servers.aggregator.collection(collection.id()).maintain();
          return servers.stubs.histogram(collection.id(), 0, 0).getStatus().getState()
              == EpochState.EPOCH_STATE_CLOSED;
        });
    return servers.stubs.histogram(collection.id(), 0, 0).getStatus().getClients().getValue();
  }

  private Map<String, Double> estimates() {
    return servers.stubs.histogram(listed.id(), 0, 0).getBinsList().stream()
        .collect(Collectors.toMap(bin -> bin.getValues(0), bin -> bin.getEstimate()));
  }

  private String busyServer() throws IOException {
    return "http://127.0.0.1:"
        + serve(HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0), 503);
  }

  /** Answers every call with this status and an empty message, and returns the port. */
  private int serve(HttpServer server, int status) {
    server.createContext(
        "/",
        exchange -> {
          try (exchange) {
            exchange.getRequestBody().readAllBytes();
            exchange.getResponseHeaders().set("Content-Type", "application/proto");
            exchange.sendResponseHeaders(status, -1);
          }
        });
    server.start();
    servers.<Closeable>own(() -> server.stop(0));
    return server.getAddress().getPort();
  }

  private Path write(Parameters collection) throws IOException {
    return Files.writeString(
        Files.createTempFile(directory, "collection", ".json"),
        JsonFormat.printer().print(collection.collection()));
  }
}
