package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.io.Closer;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs the {@code sh} blocks of a page in order, on free ports, with the archive that was packaged.
 */
class DocsTest {
  @TempDir Path directory;

  @Test
  void theReadmesServersShowAHistogram() throws Exception {
    assertThat(run("README.md")).containsPattern("Firefox +[0-9]{2,3} ").doesNotContain("Lynx");
  }

  @Test
  void theGrpcurlCallsWorkAsPasted() throws Exception {
    Tools.require();
    assertThat(run("docs/grpcurl.md"))
        .contains(
            "nebula.v1.RandomnessService",
            "rpc Submit",
            "\"proof\"",
            "\"accepted\": \"4\"",
            "\"count\": \"3\"",
            "CLOSED_EARLY")
        .doesNotContain("axolotl");
  }

  /** It keeps to a real schedule, so it takes a minute. */
  @Test
  void theRelayDeploymentDeliversOnSchedule() throws Exception {
    Tools.require();
    assertThat(run("docs/relay.md")).contains("Nothing is left to send").doesNotContain("Lynx");
  }

  @Test
  void theHelperDeploymentShowsAFinalHistogram() throws Exception {
    Tools.require();
    assertThat(run("docs/deployment.md"))
        .contains("final")
        .doesNotContain("closed early")
        .containsPattern("dark +(4[89][0-9]|5[01][0-9]) ");
  }

  @Test
  void anAppsFirstReportShowsInAHistogram() throws Exception {
    Tools.require();
    assertThat(run("docs/apps.md")).contains("final").containsPattern("dark +[1-3] ");
  }

  private String run(String page) throws Exception {
    String script =
        Pattern.compile("```sh\n(.*?)```", Pattern.DOTALL)
            .matcher(Files.readString(Fixtures.projectFile(page)))
            .results()
            .map(block -> block.group(1))
            .collect(Collectors.joining());
    try (Closer ports = Closer.create()) {
      for (String port : List.of("7100", "7200", "7201", "7202", "7203", "7300", "7400", "7401")) {
        script =
            script.replaceAll(
                "\\b" + port + "\\b",
                String.valueOf(
                    ports
                        .register(new ServerSocket(0, 1, InetAddress.getLoopbackAddress()))
                        .getLocalPort()));
      }
    }
    String setUp =
        "mkdir installed; tar -xzf \"$0\"/nebula-cli/target/nebula-*.tar.gz --strip-components=1 "
            + " -C installed; unset NEBULA_JAR; CHECKOUT=$0;"
            + " PATH=$PWD/installed/bin:$0/integration-tests/.tools:$PATH\n";
    try (Processes processes = new Processes(directory)) {
      return processes
          .start(
              Map.of("JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"),
              List.of(
                  "bash",
                  "-euo",
                  "pipefail",
                  "-c",
                  "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" + setUp + script,
                  Fixtures.projectFile(".")))
          .finish()
          .result();
    }
  }
}
