package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SliceCommandsTest {
  @TempDir Path directory;

  @Test
  void anAnalystListsClosesAndSlicesAnEpoch() throws Exception {
    Parameters app = Fixtures.thresholdOnly("app", 3, 2, true);
    try (Servers servers = new Servers(directory, app)) {
      servers.stubs.submit(app, 0, Fixtures.reports(app, 0, 3, "fox", "<5"));
      servers.stubs.submit(app, 0, Fixtures.reports(app, 0, 6, "fox", ">=5"));
      servers.stubs.submit(app, 0, Fixtures.reports(app, 0, 1, "fox", "none"));
      assertThat(run(servers, "histogram", "--epoch", "final").error(2)).contains("no final epoch");
      assertThat(run(servers, "close", "--epoch", "2024-01-01").error(2)).contains("0 to 23");
      assertThat(run(servers, "close", "--epoch", "final").error(2)).contains("closed already");
      run(servers, "close", "--epoch", "2024-01-01T00:30:00Z").result();

      assertThat(run(servers, "epochs", "--format", "csv").result())
          .contains("0,2024-01-01T00:00:00Z,2024-01-01T01:00:00Z,final (closed early),false,10,");
      assertThat(run(servers, "histogram", "--epoch", "final", "--by", "a0").result())
          .containsPattern("fox +10 +10 .* 100.0%")
          .doesNotContain("lower bound");
      assertThat(run(servers, "histogram", "--epoch", "2024-01-01", "--by", "a1").result())
          .containsPattern("<5 +3 +≥ 3 .*\\R>=5 +6 +≥ 6 ")
          .contains("lower bound", "50% in >=5");
      assertThat(run(servers, "histogram", "--where", "a0=owl", "--quantiles", 0.5).error(2))
          .contains("no revealed value where a0 is owl");
      for (String format : new String[] {"table", "csv", "json", "html"}) {
        for (Run run :
            new Run[] {
              run(servers, "epochs", "--format", format),
              run(servers, "histogram", "--format", format),
              run(servers, "histogram", "--quantiles", 0.5, "--format", format)
            }) {
          assertThat(run.result()).contains("operator");
          assertThat(run.result() + run.err()).contains("nebula export");
        }
      }
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "--calibration threshold-only --format table",
        "--calibration threshold-only --format csv",
        "--calibration threshold-only --format json",
        "--calibration threshold-only --format html",
        "--helper --listed"
      })
  void aSimulationKeepsBucketsInTheirOrder(String flags) throws IOException {
    Path file =
        Files.writeString(directory.resolve("ms.csv"), "ms,count\n20..100,40\n5..20,30\n<5,25\n");
    Stream<String> words =
        Stream.concat(Stream.of("simulate", file.toString()), Stream.of(flags.split(" ")));
    String output = Run.of(words.toArray()).result();
    assertThat(output.replace("&lt;", "<")).containsSubsequence("<5", "5..20", "20..100");
    assertThat(output.contains("Sealing")).as("speaks of sealing").isFalse();
  }

  private static Run run(Servers servers, String command, Object... flags) {
    Object[] target = {command, "app", "--results", Servers.address(servers.resultsPort)};
    return Run.of(Stream.concat(Stream.of(target), Stream.of(flags)).toArray());
  }
}
