package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.cli.internal.operator.DummiesCommand;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Proxies;
import nebula.servers.internal.AggregatorServer;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.EngineModule;
import nebula.servers.internal.GuardedClock;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Ports;
import nebula.servers.internal.Providers;
import nebula.servers.internal.Running;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Holds the files in {@code deploy/} to the daemons. promtool tests what the alerts mean. */
class DeployFilesTest {
  @TempDir Path directory;

  @Test
  void everyMetricThatAnAlertNamesIsExportedAndEveryAlertIsTested() throws Exception {
    Certificates own =
        new Certificates.Authority(directory, "authority").issue("server", "localhost");
    Providers providers = new Providers();
    List<String> exported;
    try (Running aggregator = new Running(Running.Jobs.BY_HAND);
        Running helper = new Running(Running.Jobs.BY_HAND)) {
      aggregator.keep(providers.guardClock(GuardedClock.DEFAULT_DOWNTIME));
      int port =
          AggregatorServer.start(
                  providers,
                  aggregator,
                  EngineModule.onDisk(),
                  new AggregatorServer.Settings(
                      CollectionSource.of(),
                      directory.resolve("aggregator"),
                      Aggregator.DEFAULT_MEMORY,
                      portOf(aggregator, "submit", own),
                      portOf(aggregator, "results", own),
                      portOf(aggregator, "gateway", own),
                      null))
              .submitPort;
      HelperServer.start(
          providers,
          helper,
          HelperServer.Settings.local(
              CollectionSource.of(), directory.resolve("helper"), Servers.address(port)));
      var unused = DummiesCommand.losses(helper.metrics);
      exported =
          Stream.of(aggregator, helper).flatMap(one -> one.metrics.names().stream()).toList();
      assertThat(new String(aggregator.metrics.scrape(), UTF_8))
          .containsPattern("nebula_disk_free_ratio\\S* [01]\\.")
          .contains("nebula_refusing{cause=\"busy\"} 0");
    }
    String rules = read("alerts.yml");
    assertThat(all("(nebula_\\w+)", rules)).hasSizeGreaterThan(20).isSubsetOf(exported);
    assertThat(all("alertname: (\\w+)", read("alerts.test.yml") + read("silence.test.yml")))
        .hasSameElementsAs(all("- alert: (\\w+)", rules));
  }

  /** The address is a literal that cannot be resolved, so the test asks no name server. */
  @Test
  void aNameThatDoesNotResolveEndsADaemonWithAStatusThatTheUnitRestarts() throws IOException {
    assertThat(read("nebula@.service")).contains("RestartPreventExitStatus=2\n");
    Parameters parameters = Fixtures.thresholdOnly("app", 2, 1, false);
    Path file =
        Files.writeString(
            directory.resolve("app.json"), CollectionJson.print(parameters.collection()));
    for (String flag : List.of("--listen", "--kafka")) {
      assertThat(
              Run.of(
                      "aggregator",
                      "--collection",
                      file,
                      "--data-dir",
                      directory.resolve("data"),
                      flag,
                      "[fe80::1%absent]:7200")
                  .error(1))
          .contains("resolve");
    }
  }

  @Test
  void theClockCommandLeavesItsWordOnlyInADaemonsDirectory() throws IOException {
    assertThat(Run.of("clock", "--data-dir", directory, "--accept").error(2))
        .contains("not the data directory");
    Files.createFile(directory.resolve(Running.LOCK_FILE));
    Files.copy(
        Fixtures.projectFile("integration-tests/stored/clock/daemon.clock"),
        directory.resolve("daemon.clock"));
    assertThat(Run.of("clock", "--data-dir", directory).result())
        .contains("2024-01-01T00:00:00Z, as last stored");
    Path word = directory.resolve("daemon.clock.accepted");
    assertThat(word).doesNotExist();
    assertThat(Run.of("clock", "--data-dir", directory, "--accept").result()).contains("follows");
    assertThat(Files.getLastModifiedTime(word).toInstant()).isEqualTo(Fixtures.HOURLY.start());
  }

  @Test
  void theImageRunsAsANumberedUserThatIsNotRoot() throws IOException {
    assertThat(read("Dockerfile")).containsPattern("(?m)^USER [1-9][0-9]*:[1-9][0-9]*$");
  }

  private static Port portOf(Running running, String name, Certificates own) throws IOException {
    return new Ports(running, own.certificate(), own.key(), Limits.DEFAULT, Proxies.NONE)
        .port(name, Port.local(name).address(), null, null);
  }

  private static List<String> all(String pattern, String text) {
    return Pattern.compile(pattern).matcher(text).results().map(match -> match.group(1)).toList();
  }

  private static String read(String name) throws IOException {
    return Files.readString(Fixtures.projectFile("deploy/" + name));
  }
}
