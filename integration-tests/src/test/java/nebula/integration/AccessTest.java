package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Ticker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.Base64;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.client.NebulaClient;
import nebula.client.NebulaException;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.randomness.internal.Quotas;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.TlsFiles;
import nebula.rpc.internal.Tokens;
import nebula.storage.internal.journal.Medium;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class AccessTest {
  private final Parameters parameters = Fixtures.thresholdOnly("guarded", 3, 1, false);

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
  void evaluateNeedsAKnownTokenAndEndsWithItsQuota() throws Exception {
    Path file = directory.resolve("tokens");
    String token = Run.of("token", file, "--quota", 2).result().strip();
    assertThat(file).content().doesNotContain(token);
    Tokens tokens = new Tokens(file);
    Quotas quotas =
        servers.own(
            new Quotas(
                Quotas.Settings.defaults(false, 10),
                directory.resolve("quotas"),
                Medium::ofFile,
                new SecureRandom(),
                Ticker.systemTicker()));
    String address =
        Servers.address(
            servers.serve(
                Port.local("randomness").with(new Access(null, false, tokens)),
                new RandomnessService(servers.keys, quotas)));
    Supplier<NebulaClient.Builder> client = () -> servers.client(parameters).randomness(address);

    assertThat(List.of(outcome(client.get()), outcome(client.get().token("wrong"))))
        .allMatch(text -> text.startsWith("DENIED") && text.contains("valid token"));
    assertThat(List.of(outcome(client.get().token(token)), outcome(client.get().token(token))))
        .containsOnly("sent");
    assertThat(outcome(client.get().token(token))).startsWith("DENIED").contains("quota of 2");

    String later = Run.of("token", file).result().strip();
    tokens.reload();
    assertThat(outcome(client.get().token(later))).isEqualTo("sent");
  }

  @Test
  void mutualTlsChecksBothSidesAndTakesUpNewCertificates() throws Exception {
    Certificates server = Certificates.create(directory, "server");
    Certificates member = Certificates.create(directory, "member");
    Certificates stranger = Certificates.create(directory, "stranger");
    TlsFiles files = new TlsFiles(server.certificate(), server.key(), member.certificate());
    Port port = Port.local("tls").with(new Access(files, true, null));
    int randomness = servers.serve(port, new RandomnessService(servers.keys));
    int submit = servers.serve(port, new SubmitService(servers.aggregator));
    Supplier<NebulaClient.Builder> client =
        () ->
            servers
                .client(parameters)
                .randomness(Servers.address(randomness))
                .aggregator(Servers.address(submit))
                .timeout(Duration.ofSeconds(4));
    SSLContext trustsOld =
        new TlsFiles(member.certificate(), member.key(), server.certificate()).context();

    assertThat(outcome(client.get().tls(trustsOld))).isEqualTo("sent");
    assertThat(outcome(client.get().tls(trustsOld).randomness("127.0.0.1:" + randomness)))
        .startsWith("UNTRUSTED_SERVER");
    assertThat(outcome(client.get().tls(new TlsFiles(null, null, server.certificate()).context())))
        .startsWith("DENIED");
    assertThat(
            outcome(
                client
                    .get()
                    .tls(
                        new TlsFiles(stranger.certificate(), stranger.key(), server.certificate())
                            .context())))
        .isNotEqualTo("sent");
    assertThat(outcome(client.get().timeout(Duration.ofSeconds(1)))).contains("whether it has TLS");

    Files.copy(stranger.certificate(), server.certificate(), StandardCopyOption.REPLACE_EXISTING);
    assertThatThrownBy(files::reload).hasMessageContaining("not the key of the certificate");
    assertThat(outcome(client.get().tls(trustsOld))).isEqualTo("sent");
    Files.copy(stranger.key(), server.key(), StandardCopyOption.REPLACE_EXISTING);
    files.reload();
    assertThat(
            outcome(
                client
                    .get()
                    .tls(
                        new TlsFiles(member.certificate(), member.key(), stranger.certificate())
                            .context())))
        .isEqualTo("sent");
  }

  @Test
  void removingAnAuthorityLocksOutAConnectionThatIsOpen() throws Exception {
    Certificates server = Certificates.create(directory, "server");
    Certificates member = Certificates.create(directory, "member");
    Path authority = Files.copy(member.certificate(), directory.resolve("authority"));
    TlsFiles files = new TlsFiles(server.certificate(), server.key(), authority);
    SSLContext tls =
        new TlsFiles(member.certificate(), member.key(), server.certificate()).context();
    int port =
        servers.serve(
            Port.local("tls").with(new Access(files, true, null)),
            new RandomnessService(servers.keys));
    try (NebulaClient client =
        servers
            .client(parameters)
            .tls(tls)
            .randomness(Servers.address(port))
            .aggregator(
                Servers.address(
                    servers.serve(
                        Port.local("tls").with(new Access(files, false, null)),
                        new SubmitService(servers.aggregator))))
            .build()) {
      assertThat(client.submit("v")).isTrue();
      Files.copy(server.certificate(), authority, StandardCopyOption.REPLACE_EXISTING);
      files.reload();
      servers.clock.set(parameters.epochs().startOf(1));
      assertThatThrownBy(() -> client.submit("v")).hasMessageContaining("client certificate");
    }
  }

  @Test
  void metricsNeedTheTokenAndHealthDoesNot() throws Exception {
    String token = Run.of("token", directory.resolve("tokens")).result().strip();
    Port port =
        Port.local("http").with(new Access(null, false, new Tokens(directory.resolve("tokens"))));
    int http =
        servers
            .own(
                new HttpListener(
                    port,
                    new Monitoring(port.metrics(), Optional::empty, Monitoring.NO_PAGES),
                    0,
                    true))
            .port();
    assertThat(RawHttp.get(http, "/healthz")).startsWith("HTTP/1.1 200");
    assertThat(RawHttp.get(http, "/metrics")).startsWith("HTTP/1.1 401");
    assertThat(RawHttp.get(http, "/metrics", "authorization: Bearer " + token))
        .contains("nebula_http_requests_total{listener=\"http\",status=\"401\"} 1");
    assertThat(
            RawHttp.get(
                http,
                "/metrics",
                "authorization: Basic "
                    + Base64.getEncoder().encodeToString((":" + token).getBytes(UTF_8))))
        .startsWith("HTTP/1.1 200");
  }

  @Test
  void anOpenOperatorPortAnswersOnlyToLoopbackNames() throws Exception {
    int http =
        servers
            .own(
                new HttpListener(
                    Port.local("http"), request -> Http.Reply.text(200, "private").now(), 0, true))
            .port();
    assertThat(RawHttp.get(http, "/")).contains("private");
    assertThat(
            RawHttp.exchange(
                http, "GET / HTTP/1.1\r\nhost: rebound.example\r\nconnection: close\r\n\r\n"))
        .startsWith("HTTP/1.1 403");
  }

  @ParameterizedTest
  @ValueSource(strings = {"--results-listen", "--http-listen"})
  void operatorPortsBeyondLoopbackAreRefusedWithoutACredential(String flag) throws Exception {
    Path file =
        Files.writeString(
            directory.resolve("c.json"), CollectionJson.print(parameters.collection()));
    assertThat(
            Run.of(
                    "aggregator",
                    "--collection",
                    file,
                    "--data-dir",
                    directory.resolve("refused"),
                    flag,
                    "0.0.0.0:0")
                .error(2))
        .contains(flag, "--results-tokens");
  }

  private static String outcome(NebulaClient.Builder builder) {
    try (NebulaClient client = builder.build()) {
      client.submit("v");
      return "sent";
    } catch (NebulaException e) {
      return e.reason() + " " + e.getMessage();
    }
  }
}
