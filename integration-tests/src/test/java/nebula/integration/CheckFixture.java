package nebula.integration;

import static nebula.integration.Servers.address;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.HelperServer;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Servers in this process with every kind of collection, and ways to run the check on them. */
abstract class CheckFixture {
  static final Parameters PAPER = Fixtures.thresholdOnly("paper", 3, 1, false);
  static final Parameters OPEN = Fixtures.quickOpen("open", 1, false);
  static final Parameters LISTED = Fixtures.listed("listed", 10, List.of(List.of("a", "b")));

  @TempDir Path directory;
  @TempDir Path data;

  /** This is the clock of the machine that the check runs on. */
  final FakeClock clock = new FakeClock();

  Servers servers;

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(data, PAPER, OPEN, LISTED);
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  HelperServer.Settings helperSettings(Parameters... pinned) {
    return HelperServer.Settings.local(
        CollectionSource.of(pinned), data.resolve("helper"), address(servers.submitPort));
  }

  String only(Parameters collection, Object... flags) throws IOException {
    List<String> problems = problems(collection, flags);
    assertThat(problems).hasSize(1);
    return problems.get(0);
  }

  List<String> problems(Parameters collection, Object... flags) throws IOException {
    Run run = run(collection, flags, "--format", "json", "--quiet");
    assertThat(run.error(1)).contains("problem");
    return findings(run);
  }

  Run check(Parameters collection, Object... flags) throws IOException {
    return run(collection, flags, "--format", "json");
  }

  Run run(Parameters collection, Object[] flags, Object... more) throws IOException {
    return Run.inProcess(
        clock,
        Map.of(),
        new byte[0],
        with(with(new Object[] {"check", file(collection)}, flags), more));
  }

  Path file(Parameters collection) throws IOException {
    return Files.writeString(
        directory.resolve("collection.json"), CollectionJson.print(collection.collection()));
  }

  static List<String> findings(Run run) {
    List<String> lines = new ArrayList<>();
    for (var element :
        JsonParser.parseString(run.out()).getAsJsonObject().getAsJsonArray("findings")) {
      JsonObject finding = element.getAsJsonObject();
      lines.add(
          "%s %s %s: %s"
              .formatted(
                  Stream.of("status", "subject", "check", "message")
                      .map(key -> finding.get(key).getAsString())
                      .toArray()));
    }
    return lines;
  }

  static String url(HelperServer helper) {
    return "http://" + address(helper.webPort);
  }

  static Object[] with(Object[] flags, Object... more) {
    return Stream.concat(Stream.of(flags), Stream.of(more)).toArray();
  }
}
