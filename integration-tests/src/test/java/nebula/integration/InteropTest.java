package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.RuntimeVersion;
import com.google.protobuf.util.Durations;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Other languages and other people's libraries, against our servers. */
class InteropTest {
  private final Parameters parameters =
      Fixtures.changed(
          Fixtures.thresholdOnly("interop", 3, 2, true),
          collection ->
              collection.setSchedule(
                  collection.getSchedule().toBuilder().setEpochLength(Durations.fromDays(36_500))));

  @TempDir Path directory;
  private Servers servers;
  private Processes processes;

  @BeforeAll
  static void needTools() {
    Tools.require();
  }

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, parameters);
    processes = new Processes(directory);
  }

  @AfterEach
  void stop() throws IOException {
    processes.close();
    servers.close();
  }

  @Test
  void javaGoAndTypeScriptCrossTheThresholdOnlyTogetherAndPythonReadsIt() throws Exception {
    Files.writeString(directory.resolve("c.json"), CollectionJson.print(parameters.collection()));
    String arguments =
        " c.json "
            + Servers.address(servers.randomnessPort)
            + " "
            + Servers.address(servers.submitPort)
            + " CH Bern";
    for (String client :
        List.of(
            "java -cp \"$E/java/target/classes:$E/java/target/lib/*\" example.Report",
            "\"$E/go/client\"",
            "node \"$E/typescript/build/main.js\"")) {
      assertThat(servers.stubs.counts(parameters, 0)).isEmpty();
      assertThat(shell(client + arguments)).contains("submitted");
    }
    assertThat(servers.stubs.counts(parameters, 0)).isEqualTo(Map.of("CH", 3L, "CH/Bern", 3L));
    assertThat(
            shell(
                "\"$E/python/.venv/bin/python\" \"$E/python/histogram.py\" "
                    + Servers.address(servers.resultsPort)
                    + " interop"))
        .contains("'provisional': True")
        .containsPattern("'CH' +'Bern' +3 ");
  }

  @Test
  void anAppGetsOneVersionOfNetty() throws IOException {
    assertThat(
            PrivateFiles.names(Fixtures.projectFile("examples/java/target/lib")).stream()
                .filter(name -> name.startsWith("netty-"))
                .map(name -> name.substring(name.lastIndexOf('-')))
                .distinct())
        .hasSize(1);
  }

  /** Generated code refuses an older protobuf, and gRPC names one. */
  @Test
  void anAppGetsTheProtobufThatTheMessagesWereGeneratedFor() throws IOException {
    assertThat(PrivateFiles.names(Fixtures.projectFile("examples/java/target/lib")))
        .contains(
            "protobuf-java-%d.%d.%d.jar"
                .formatted(RuntimeVersion.MAJOR, RuntimeVersion.MINOR, RuntimeVersion.PATCH));
  }

  @Test
  void theExamplesPassTheVectors() throws Exception {
    assertThat(shell("cd \"$E/go\" && go test -count=1 .")).startsWith("ok");
    shell("cd \"$E/python\" && .venv/bin/python -m unittest test_vectors");
    assertThat(shell("cd \"$E/typescript\" && npm test")).contains("pass 2");
  }

  @Test
  void anIndependentOhttpClientGetsAReportCountedThroughTheRelay() throws Exception {
    Files.write(directory.resolve("keys.bin"), KeyConfig.encodeAll(servers.gatewayKeys.configs()));
    Files.write(
        directory.resolve("request.bin"),
        parameters
            .newRequest(0)
            .addAllReports(Fixtures.reports(parameters, 0, 1, "a", "b"))
            .build()
            .toByteArray());
    assertThat(
            shell(
                "\"$E/../integration-tests/ohttp-client/target/debug/ohttp-client\" 127.0.0.1:"
                    + servers.relayTo(servers.gateway).getPort()
                    + " keys.bin request.bin"))
        .isEqualTo("200 [8, 1]\n");
    assertThat(servers.reports(parameters, 0)).isOne();
  }

  private String shell(String command) throws Exception {
    return processes
        .start(
            Map.of("E", Fixtures.projectFile("examples").toString()), List.of("sh", "-c", command))
        .finish()
        .result();
  }
}
