package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.google.common.base.Throwables;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs the {@code sh} blocks of a page in order, on free ports, with the archive that was packaged.
 *
 * <p>Most pages spend their time waiting for a real schedule, so they run side by side, and each
 * test waits for its own. {@code -Dnebula.page=docs/tls.md} runs one page alone.
 */
@Timeout(value = 8, unit = TimeUnit.MINUTES)
class DocsTest {
  /** The longest come first. */
  private static final List<String> PAGES =
      List.of(
          "docs/relay.md",
          "docs/tls.md",
          "docs/deployment.md",
          "docs/apps.md",
          "docs/grpcurl.md",
          "README.md");

  /** A page needs about one core to keep to its schedule. */
  private static final ExecutorService LANES =
      Executors.newFixedThreadPool(Runtime.getRuntime().availableProcessors());

  private static final Pattern PORT = Pattern.compile("\\b7(100|20[0-3]|300|40[01])\\b");

  /** These lie below the range that outgoing connections take their ports from. */
  private static final AtomicInteger NEXT_PORT =
      new AtomicInteger(10_000 + 100 * (int) (ProcessHandle.current().pid() % 100));

  private static final Map<String, Future<String>> OUTPUTS = new HashMap<>();

  @TempDir static Path directory;

  @BeforeAll
  static void startPages() {
    for (String page : PAGES) {
      OUTPUTS.put(page, LANES.submit(() -> run(page)));
    }
  }

  @AfterAll
  static void stopPages() throws InterruptedException {
    LANES.shutdownNow();
    assertThat(LANES.awaitTermination(1, TimeUnit.MINUTES)).isTrue();
  }

  @Test
  void theReadmesServersShowAHistogram() throws Exception {
    assertThat(outputOf("README.md"))
        .containsPattern("epoch [0-9]+  provisional  Firefox")
        .containsPattern("Firefox +[0-9]{2,3} ")
        .doesNotContain("Lynx");
  }

  @Test
  void theReadmesGrpcurlCallRevealsAValue() throws Exception {
    Tools.require();
    assertThat(outputOf("README.md"))
        .contains("\"accepted\"")
        .containsPattern("Vivaldi +[0-9]{2,3} ");
  }

  @Test
  void theGrpcurlCallsWorkAsPasted() throws Exception {
    assertThat(outputOf("docs/grpcurl.md"))
        .contains(
            "nebula.v1.RandomnessService",
            "rpc Submit",
            "\"proof\"",
            "\"accepted\": \"4\"",
            "\"count\": \"3\"",
            "CLOSED_EARLY")
        .doesNotContain("axolotl");
  }

  @Test
  void theRelayDeploymentDeliversOnSchedule() throws Exception {
    assertThat(outputOf("docs/relay.md"))
        .contains("Nothing is left to send")
        .containsPattern("(?m)^Firefox$")
        .doesNotContain("Lynx");
  }

  @Test
  void theHelperDeploymentShowsAFinalHistogram() throws Exception {
    assertShowsTheThemes(outputOf("docs/deployment.md"));
  }

  @Test
  void theDeploymentWithTlsPassesItsCheckAndShowsAFinalHistogram() throws Exception {
    String output = outputOf("docs/tls.md");
    assertThat(output)
        .containsPattern("ok +helper +certificate +the certificate CN=helper expires")
        .containsPattern("ok +aggregator +credential +lets this caller deliver")
        .containsPattern("ok +results +connection .* over TLS")
        .doesNotContain("skipped");
    assertShowsTheThemes(output);
  }

  @Test
  void anAppsFirstReportShowsInAHistogram() throws Exception {
    assertThat(outputOf("docs/apps.md")).contains("final").containsPattern("dark +[1-3] ");
  }

  private static void assertShowsTheThemes(String output) {
    assertThat(output)
        .contains("final")
        .doesNotContain("closed early", "incomplete delivery")
        .containsPattern("dark +([789][0-9]|1[012][0-9]) ");
  }

  private static String outputOf(String page) throws Exception {
    try {
      return OUTPUTS.get(page).get();
    } catch (ExecutionException e) {
      Throwables.throwIfUnchecked(e.getCause());
      throw e;
    }
  }

  private static String run(String page) throws Exception {
    assumeTrue(System.getProperty("nebula.page", page).equals(page), "another page was asked for");
    if (!page.equals("README.md")) {
      Tools.require();
    }
    String blocks =
        Pattern.compile("```sh\n(.*?)```", Pattern.DOTALL)
            .matcher(Files.readString(Fixtures.projectFile(page)))
            .results()
            .map(block -> block.group(1))
            // The rest of the README needs nothing but a JDK.
            .filter(block -> Tools.areExpected() || !block.contains("grpcurl"))
            .collect(Collectors.joining());
    Map<String, String> ports = new HashMap<>();
    String script =
        PORT.matcher(blocks)
            .replaceAll(port -> ports.computeIfAbsent(port.group(), unused -> freePort()));
    String setUp =
        "mkdir installed; tar -xzf \"$0\"/nebula-cli/target/nebula-*.tar.gz --strip-components=1 "
            + " -C installed; unset NEBULA_JAR; CHECKOUT=$0;"
            + " PATH=$PWD/installed/bin:$0/integration-tests/.tools:$PATH\n";
    try (Processes processes = new Processes(Files.createTempDirectory(directory, "page"))) {
      Processes.Running shell =
          processes.start(
              Map.of("JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"),
              List.of(
                  "bash",
                  "-euo",
                  "pipefail",
                  "-c",
                  "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" + setUp + script,
                  Fixtures.projectFile(".")));
      // A page that hangs must give its lane to the next.
      assertThat(shell.process().waitFor(3, TimeUnit.MINUTES)).as(shell::log).isTrue();
      return shell.finish().result();
    }
  }

  /** Returns a port that is free, and that no other page is given. */
  private static String freePort() {
    int port = NEXT_PORT.getAndIncrement();
    try (ServerSocket socket = new ServerSocket(port, 1, InetAddress.getLoopbackAddress())) {
      return String.valueOf(socket.getLocalPort());
    } catch (IOException taken) {
      return freePort();
    }
  }
}
