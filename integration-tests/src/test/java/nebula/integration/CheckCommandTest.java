package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static nebula.integration.Servers.address;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.TreeMap;
import java.util.stream.Stream;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.randomness.internal.Quotas;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.Access;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Running;
import nebula.testing.Fixtures;
import nebula.v1.EpochKey;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.RandomnessServiceGrpc;
import org.junit.jupiter.api.Test;

/** What {@code nebula check} finds of ports, fingerprints, pins and clocks. */
class CheckCommandTest extends CheckFixture {
  @Test
  void aSoundRelayDeploymentPassesAndStoresNothing() throws Exception {
    Object[] all = {
      "--randomness", address(servers.randomnessPort),
      "--relay", servers.relayTo(servers.gateway),
      "--gateway", servers.serveHttp(servers.gateway),
      "--aggregator", address(servers.submitPort),
      "--results", address(servers.resultsPort),
      "--warn-within", "1d"
    };
    Parameters pinned = withRandomnessPins(servers.pinned(PAPER));
    Map<Path, String> stored = stored();

    List<String> found = findings(check(pinned, all));

    assertThat(found).allMatch(line -> line.startsWith("ok "));
    for (String server : List.of("randomness", "relay", "gateway", "aggregator", "results")) {
      for (String check : List.of("connection", "clock", "fingerprint", "pins")) {
        assertThat(found).anyMatch(line -> line.startsWith("ok " + server + " " + check));
      }
    }
    assertThat(run(pinned, all, "--quiet")).isEqualTo(new Run(0, "", ""));
    assertThat(stored()).isEqualTo(stored);
  }

  @Test
  void aHelperIsCheckedWithoutAnUploadOrACharge() throws Exception {
    Running running = servers.own(new Running(Running.Jobs.BY_HAND));
    OptionalLong one = OptionalLong.of(1);
    HelperServer helper =
        servers.startHelper(
            running,
            helperSettings(servers.sealed(OPEN), servers.sealed(LISTED))
                .with(Access.OPEN, new Quotas.Settings(one, one, OptionalLong.of(0), true, 10)));
    Object[] all = {
      "--helper", url(helper),
      "--randomness", address(helper.port),
      "--aggregator", address(servers.submitPort),
      "--results", address(servers.resultsPort)
    };
    Map<Path, String> stored = stored();

    for (Parameters collection : List.of(OPEN, LISTED)) {
      Run run = check(servers.sealed(collection), all);
      assertThat(run.status()).as(run.out()).isZero();
      assertThat(findings(run))
          .contains(
              "ok helper pins: takes uploads under the pinned sealing key",
              "ok aggregator pins: has every pinned sealing key that is still needed",
              "ok aggregator credential: lets this caller deliver");
    }

    assertThat(stored()).isEqualTo(stored);
    assertThat(new String(running.metrics.scrape(), UTF_8)).doesNotContain("nebula_uploads_total{");
    // The quota is one Evaluate and one upload, and both are still there.
    Run.of(
            "submit",
            "--collection",
            file(servers.sealed(OPEN)),
            "--helper",
            url(helper),
            "--data-dir",
            directory.resolve("client"),
            "x")
        .result();
    assertThat(stored()).isNotEqualTo(stored);
  }

  @Test
  void anotherFingerprintAndAnUnknownCollectionAreFoundOnEveryPort() throws Exception {
    Object[] all = {
      "--randomness", address(servers.randomnessPort),
      "--relay", servers.relayTo(servers.gateway),
      "--aggregator", address(servers.submitPort)
    };
    assertThat(problems(servers.pinned(Fixtures.changed(PAPER, c -> c.setThreshold(4))), all))
        .hasSize(3)
        .allMatch(line -> line.contains("fingerprint: its collection paper has the fingerprint"));
    assertThat(problems(servers.pinned(Fixtures.changed(PAPER, c -> c.setId("other"))), all))
        .hasSize(3)
        .allMatch(line -> line.contains("does not serve collection other"));

    HelperServer helper = servers.startHelper(data.resolve("helper"), LISTED);
    Parameters changed = Fixtures.listed("listed", 10, List.of(List.of("a", "c")));
    assertThat(problems(servers.sealed(changed), "--helper", url(helper)))
        .singleElement()
        .asString()
        .startsWith("failed helper fingerprint");
  }

  @Test
  void randomnessPinsThatDifferOrRunOutAreFound() throws Exception {
    Object[] server = {"--randomness", address(servers.randomnessPort), "--warn-within", "1d"};
    Parameters pinned = withRandomnessPins(PAPER);
    Parameters wrong =
        Fixtures.changed(
            pinned,
            c -> {
              c.getPinsBuilder()
                  .getRandomnessKeysBuilder(5)
                  .setPublicKey(c.getPins().getRandomnessKeys(6).getPublicKey());
              return c;
            });
    assertThat(only(wrong, server)).startsWith("failed randomness pins").contains("epoch 5 ");

    advanceBoth(Duration.ofHours(50));
    assertThat(only(pinned, server))
        .startsWith("warning file pins")
        .contains("2024-01-03T16:00:00Z, in 14 h");

    advanceBoth(Duration.ofHours(14));
    assertThat(only(pinned, server)).startsWith("failed file pins").contains("epoch 64");
  }

  @Test
  void aGatewayKeyThatIsMissingOrUnknownIsFound() throws Exception {
    Object[] relay = {"--relay", servers.relayTo(servers.gateway)};
    assertThat(only(PAPER, relay)).startsWith("failed file pins: no gateway key is pinned");

    KeyConfig stranger = new KeyConfig(servers.gatewayKeys.configs().get(0).id(), strangersKey());
    Parameters wrong =
        Fixtures.changed(
            PAPER,
            c ->
                c.setPins(
                    c.getPins().toBuilder()
                        .setGatewayKeys(
                            ByteString.copyFrom(KeyConfig.encodeAll(List.of(stranger))))));
    assertThat(
            problems(
                wrong,
                relay[0],
                relay[1],
                "--gateway",
                servers.serveHttp(servers.gateway),
                "--results",
                address(servers.resultsPort)))
        .hasSize(3)
        .allMatch(
            line -> line.contains("pins: the aggregator does not have the pinned gateway key"));
  }

  @Test
  void sealingKeysThatDifferNowOrLaterAreFound() throws Exception {
    HelperServer helper = servers.startHelper(data.resolve("helper"), LISTED);
    Object[] both = {"--helper", url(helper), "--aggregator", address(servers.submitPort)};
    assertThat(problems(LISTED, both)).anyMatch(line -> line.startsWith("failed file pins"));
    assertThat(problems(Fixtures.sealedTo(LISTED, strangersKey()), both))
        .satisfiesExactly(
            line -> assertThat(line).startsWith("failed helper pins"),
            line -> assertThat(line).startsWith("failed aggregator pins"));

    Parameters old = servers.sealed(LISTED);
    servers.gatewayKeys.rotate();
    EpochKey next =
        EpochKey.newBuilder()
            .setEpoch(3)
            .setPublicKey(servers.gatewayKeys.configs().get(0).publicKey())
            .build();
    Parameters rotated =
        Fixtures.changed(old, c -> c.setPins(c.getPins().toBuilder().addSealingKeys(next)));
    assertThat(only(rotated, both))
        .startsWith("warning helper pins")
        .contains("epoch 3,", "in 3 h");
    helper.helper.update(rotated);
    assertThat(check(rotated, both).status()).isZero();
    assertThat(only(old, both)).startsWith("warning helper pins").contains("epoch 3,");
  }

  @Test
  void anEpochThatTheHelperHasTouchedKeepsItsKey() throws Exception {
    HelperServer helper = servers.startHelper(data.resolve("helper"), LISTED);
    helper.maintain();
    servers.gatewayKeys.rotate();
    helper.helper.update(servers.sealed(LISTED));

    assertThat(only(servers.sealed(LISTED), "--helper", url(helper)))
        .startsWith("failed helper pins: it has another sealing key for epoch 0");
  }

  @Test
  void clocksAreHeldToTheGrace() throws Exception {
    Object[] relay = {"--relay", servers.relayTo(servers.gateway)};
    Parameters pinned = servers.pinned(PAPER);
    servers.clock.advance(Duration.ofSeconds(30));
    assertThat(check(pinned, relay).status()).isZero();
    servers.clock.advance(Duration.ofSeconds(15));
    assertThat(only(pinned, relay)).startsWith("warning relay clock: is 45 s ahead");
    clock.advance(Duration.ofMinutes(10));
    assertThat(only(pinned, relay)).startsWith("failed relay clock: is 9 min behind");
  }

  @Test
  void keysThatAWrongClockHasMovedOnAreFoundAfterItIsPutRight() throws Exception {
    servers.clock.advance(Duration.ofHours(1));
    servers.keys.rotate();
    servers.clock.set(clock.instant());

    assertThat(only(PAPER, "--randomness", address(servers.randomnessPort)))
        .startsWith("failed randomness clock: its keys are at epoch 1 and the time is in epoch 0");
  }

  @Test
  void wrongPortsAreNamed() throws Exception {
    assertThat(
            problems(
                PAPER,
                "--randomness",
                address(servers.submitPort),
                "--aggregator",
                address(servers.resultsPort),
                "--gateway",
                servers.relayTo(servers.gateway)))
        .satisfiesExactly(
            line -> assertThat(line).contains("--listen port, and not a randomness server"),
            line -> assertThat(line).contains("--gateway-listen port, not the relay"),
            line -> assertThat(line).contains("is an aggregator's --results-listen port"));
  }

  @Test
  void aServerThatNeverAnswersFailsInTime() throws Exception {
    int silent =
        servers.own(new ServerSocket(0, 50, InetAddress.getLoopbackAddress())).getLocalPort();
    assertThat(
            problems(
                servers.sealed(OPEN),
                "--helper",
                "http://" + address(silent),
                "--gateway",
                "http://" + address(silent),
                "--results",
                address(silent),
                "--timeout",
                "1s"))
        .hasSize(3)
        .allMatch(line -> line.matches("failed \\w+ connection: .*in time.*"));
  }

  @Test
  void aServerWithoutDescribeHasItsPinsCheckedAndGetsAWarning() throws Exception {
    String old = address(servers.serve(new RandomnessService(servers.keys)));
    Run run = check(withRandomnessPins(PAPER), "--randomness", old, "--warn-within", "1d");

    assertThat(run.status()).isEqualTo(1);
    assertThat(findings(run))
        .anyMatch(line -> line.startsWith("warning randomness fingerprint: it is an older release"))
        .contains("ok randomness pins: has the pinned randomness keys of 64 epoch(s)");
    assertThat(only(PAPER, "--results", old)).contains("offers another service");
  }

  @Test
  void wrongUsageHasItsOwnStatus() throws Exception {
    assertThat(Run.of("check").error(2)).contains("give the collection file");
    assertThat(Run.of("check", file(PAPER)).error(2)).contains("give a server to check");
    assertThat(
            Run.of("check", "--collection", file(PAPER), "--helper", "http://localhost").error(2))
        .contains("has no helper");
    assertThat(Run.of("check", file(PAPER), "--results", "localhost").error(2))
        .contains("HOST:PORT");
  }

  private ByteString strangersKey() throws IOException {
    return new GatewayKeys(directory.resolve("stranger"), Fixtures.seeded(2).random())
        .configs()
        .get(0)
        .publicKey();
  }

  private Parameters withRandomnessPins(Parameters parameters) {
    List<EpochKey> keys =
        RandomnessServiceGrpc.newBlockingStub(servers.channel(servers.randomnessPort))
            .getPublicKeys(
                GetPublicKeysRequest.newBuilder().setCollectionId(parameters.id()).build())
            .getKeysList();
    return Fixtures.changed(
        parameters, c -> c.setPins(c.getPins().toBuilder().addAllRandomnessKeys(keys)));
  }

  private void advanceBoth(Duration step) {
    clock.advance(step);
    servers.clock.advance(step);
  }

  /** Returns all that the servers have on disk. */
  private Map<Path, String> stored() throws IOException {
    Map<Path, String> files = new TreeMap<>();
    try (Stream<Path> all = Files.walk(data)) {
      for (Path file :
          all.filter(one -> Files.isRegularFile(one) && !one.endsWith("daemon.lock")).toList()) {
        files.put(file, Arrays.toString(Files.readAllBytes(file)));
      }
    }
    return files;
  }
}
