package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CommandErrorsTest {
  private final Parameters parameters = Fixtures.thresholdOnly("app", 3, 1, false);

  @TempDir Path directory;
  private Servers servers;
  private Path file;

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, parameters);
    file =
        Files.writeString(
            directory.resolve("app.json"), CollectionJson.print(parameters.collection()));
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "simulat | Did you mean",
        "simulate missing.csv | missing.csv: no such file",
        "simulate - --epsilon 99 | from 0.01 to 10",
        "collection create Bad --attribute a | id must match",
        "collection create c --attribute a:0 | from 1 to 4096",
        "collection create c --attribute a --epoch-length soon | such as 90s",
        "collection explain . | directory",
        "histogram app --results nowhere | HOST:PORT",
        "relay --gateway localhost:1 | https://",
        "histogram app --epoch last | a number, final, a date",
        "histogram app --where os | NAME=VALUE",
        "histogram app --by a0 --depth 1 | --depth does not go with --by",
        "close app | --epoch"
      })
  void aUsersMistakeGetsStatusTwoAndNoStackTrace(String line, String hint) {
    assertThat(Run.of((Object[]) line.split(" ")).error(2)).contains(hint);
  }

  @Test
  void everyCommandHasHelpAndCompletion() {
    List<String> commands =
        Run.of("--help")
            .result()
            .lines()
            .dropWhile(line -> !line.startsWith("Commands"))
            .filter(line -> line.matches("  [a-z].*"))
            .map(line -> line.strip().split(" ")[0])
            .filter(name -> !name.equals("help"))
            .toList();
    assertThat(commands)
        .hasSizeGreaterThan(12)
        .allSatisfy(
            name -> assertThat(Run.of(name, "--help").result()).contains("Usage: nebula " + name));
    assertThat(Run.of("completion").result()).contains("--count-column");
  }

  @Test
  void anOverlongValueIsNamedByItsLineBeforeAnythingIsSent() {
    assertThat(submit("ok\n".repeat(3000) + "much too long\n", servers.submitPort).error(2))
        .contains("line 3001", "over its limit of 8", "Nothing was sent")
        .doesNotContain("much too long");
    assertThat(servers.reports(parameters, 0)).isZero();
  }

  @Test
  void failuresSayWhatToDoNext() throws IOException {
    assertThat(submit("v", servers.resultsPort).error(1)).contains("check the port");
    assertThat(
            Run.of("histogram", "other", "--results", Servers.address(servers.resultsPort))
                .error(1))
        .contains("it has [app]");
    servers.stubs.close("app", 0);
    assertThat(submit("v", servers.submitPort).error(1))
        .contains("is closed", "taken again from 2024-01-01T01:00:00Z");
    Files.writeString(
        file, CollectionJson.print(parameters.collection().toBuilder().setThreshold(4).build()));
    assertThat(submit("v", servers.submitPort).error(1)).contains("use the same collection file");
  }

  @Test
  void histogramShowsTheTopQuantilesAndReveals() throws Exception {
    submit("a0,count\n10,30\n9,20\n200,5\n7,1\n", servers.submitPort).result();
    String results = Servers.address(servers.resultsPort);
    assertThat(
            Run.of("histogram", "app", "--results", results, "--top", 1, "--format", "csv")
                .result()
                .lines())
        .containsExactly(
            "a0,count,estimate,estimate_low,estimate_high,epoch,state,share,share_low,share_high,"
                + "lower_bound,audience",
            "10,30,30.0,30.0,30.0,0,provisional,0.535714,0.535714,0.535714,false,operator");
    assertThat(Run.of("histogram", "app", "--results", results, "--quantiles", "0.3,0.95").result())
        .containsPattern("0.3 +9 ")
        .containsPattern("0.95 +200 ")
        .contains("1.8% of the reports stayed hidden");
    servers.stubs.close("app", 0);
    assertThat(
            Run.of("histogram", "app", "--results", results, "--watch", "--epoch", 0)
                .result()
                .lines())
        .hasSize(3)
        .allMatch(line -> line.contains("final"));
  }

  private Run submit(String rows, int port) {
    return Run.withInput(
        rows,
        "submit",
        "--collection",
        file,
        "--randomness",
        Servers.address(servers.randomnessPort),
        "--aggregator",
        Servers.address(port),
        "--file",
        "-");
  }
}
