package nebula.integration;

import static nebula.integration.Servers.address;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.protocol.internal.collection.Parameters;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.TlsFiles;
import nebula.rpc.internal.Tokens;
import nebula.servers.internal.AggregatorServer;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Running;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;

/** What {@code nebula check} finds of certificates and credentials. */
class CheckAccessTest extends CheckFixture {
  @Test
  void badCertificatesAndThoseThatSoonExpireAreFound() throws Exception {
    servers.clock.set(Instant.now());
    clock.set(servers.clock.instant());
    Certificates.Authority authority = new Certificates.Authority(directory, "authority");
    Certificates own = authority.issue("helper", "localhost", Duration.ofMinutes(30));
    TlsFiles tls = new TlsFiles(own.certificate(), own.key(), null);
    HelperServer helper =
        servers.startHelper(
            servers.own(new Running(Running.Jobs.BY_HAND)),
            helperSettings(servers.sealed(LISTED))
                .with(new Access(tls, false, null), Quotas.Settings.NONE));
    Parameters pinned = servers.sealed(LISTED);
    Object[] ports = {
      "--helper", "https://" + address(helper.webPort), "--randomness", address(helper.port)
    };
    Object[] trusting = with(ports, "--tls-ca", authority.own.certificate());

    assertThat(findings(check(pinned, with(trusting, "--warn-within", "20m"))))
        .allMatch(line -> line.startsWith("ok "))
        .anyMatch(line -> line.endsWith("answers over TLS"));
    assertThat(problems(pinned, trusting))
        .hasSize(2)
        .allMatch(line -> line.matches("warning .*certificate CN=helper expires at .*in 30 min.*"));
    assertThat(problems(pinned, with(ports, "--tls")))
        .hasSize(2)
        .allMatch(line -> line.matches("failed \\w+ certificate: .*not trusted.*--tls-ca.*"));

    authority.issue("helper", "localhost", Duration.ofDays(90));
    tls.reload();
    assertThat(problems(pinned, trusting))
        .hasSize(2)
        .allMatch(line -> line.contains("authority CN=authority expires"));

    authority.issue("helper", "localhost", Duration.ofMinutes(-1));
    tls.reload();
    assertThat(problems(pinned, trusting))
        .hasSize(2)
        .allMatch(line -> line.matches("failed \\w+ certificate: .*has expired.*"));
  }

  @Test
  void eachTokenGoesToItsOwnServerAlone() throws Exception {
    Access deliveries = guardedBy("helper");
    AggregatorServer aggregator =
        servers.startAggregator(
            new AggregatorServer.Settings(
                CollectionSource.of(LISTED),
                data.resolve("guarded"),
                Aggregator.DEFAULT_MEMORY,
                Port.local("submit"),
                Port.local("results").with(guardedBy("analyst")),
                null,
                null,
                new AggregatorServer.Deliveries(deliveries, Access.OPEN)));
    Parameters pinned = Fixtures.sealedTo(LISTED, aggregator.keys.configs().get(0).publicKey());
    Object[] intake = {"--aggregator", address(aggregator.submitPort)};
    Object[] results = {"--results", address(aggregator.resultsPort)};
    Path helpers = directory.resolve("helper.token");
    Path analysts = directory.resolve("analyst.token");

    assertThat(findings(check(pinned, with(intake, "--token-file", helpers))))
        .anyMatch(line -> line.startsWith("skipped aggregator credential"));
    assertThat(findings(check(pinned, with(intake, "--aggregator-token-file", helpers))))
        .contains("ok aggregator credential: lets this caller deliver");
    assertThat(only(pinned, with(intake, "--aggregator-token-file", analysts)))
        .startsWith("failed aggregator credential");
    assertThat(check(pinned, with(results, "--token-file", analysts)).status()).isZero();

    HelperServer helper =
        servers.startHelper(servers.own(new Running(Running.Jobs.BY_HAND)), helperSettings(pinned));
    Object[] both = with(results, "--helper", url(helper));
    assertThat(only(pinned, with(both, "--token-file", analysts)))
        .startsWith("failed results credential")
        .contains("--results-token-file")
        .doesNotContain(Files.readString(analysts).strip());
    assertThat(check(pinned, with(both, "--results-token-file", analysts)).status()).isZero();
  }

  private Access guardedBy(String holder) throws IOException {
    Path hashes = directory.resolve(holder + ".tokens");
    String token = Tokens.newToken(new SecureRandom());
    Files.writeString(directory.resolve(holder + ".token"), token);
    return new Access(
        null, false, new Tokens(Files.writeString(hashes, Tokens.digest(token) + "\n"), ""));
  }
}
