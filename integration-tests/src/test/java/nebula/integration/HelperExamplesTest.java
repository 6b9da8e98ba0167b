package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.Durations;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.HelperServer;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The examples that report through a helper, against the real helper and aggregator. */
class HelperExamplesTest {
  private static final Path EXAMPLES = Fixtures.projectFile("examples").toAbsolutePath();
  private static final List<String> GO = List.of(EXAMPLES + "/go/client");
  private static final List<String> PYTHON =
      List.of(EXAMPLES + "/python/.venv/bin/python", EXAMPLES + "/python/report.py");

  @TempDir Path directory;
  private Processes processes;
  private Servers servers;
  private HelperServer helper;
  private Path pinned;
  private String url;

  @BeforeAll
  static void needTools() {
    Tools.require();
  }

  @BeforeEach
  void prepare() throws IOException {
    processes = new Processes(directory);
    pinned = Files.createDirectory(directory.resolve("collections"));
  }

  @AfterEach
  void stop() throws IOException {
    processes.close();
    servers.close();
  }

  @Test
  void goAndPythonCrossTheThresholdOfOpenValuesTogether() throws Exception {
    // With this table, two of the four clients send only blanks in four of a million runs.
    Parameters places =
        Fixtures.changed(
            lastingACentury(Fixtures.quickOpen("places", 2, true)),
            collection ->
                collection.setOpenValues(
                    collection.getOpenValues().toBuilder()
                        .setCopiesPpm(0, 999_000)
                        .setCopiesPpm(1, 200)
                        .setDummyScaleMicros(223_000)));
    start(places);
    int device = 0;
    for (List<String> client : List.of(GO, PYTHON, GO, PYTHON)) {
      assertThat(report(client, "places", url, "device" + device++, "CH", "Bern").result())
          .isEqualTo("uploaded\n");
    }
    close(0, places);
    assertThat(servers.stubs.counts(places, 0)).containsOnlyKeys("CH", "CH/Bern");
  }

  @Test
  void goAndPythonDrawOnceAnEpochWhateverFails() throws Exception {
    Parameters theme =
        lastingACentury(Fixtures.listed("theme", 10, List.of(List.of("light", "dark"))));
    start(theme);
    write("stale", Fixtures.sealedTo(theme, ByteString.copyFromUtf8("k".repeat(32))));
    for (List<String> client : List.of(GO, PYTHON)) {
      String device = "device" + client.size();
      assertThat(report(client, "theme", url, device, "sepia").error(1))
          .contains("not in its list")
          .doesNotContain("sepia");
      report(client, "theme", url + "/elsewhere", device, "dark").error(1);
      assertThat(report(client, "theme", url, device, "light").result()).endsWith("uploaded\n");

      assertThat(report(client, "stale", url, device + "-stale", "light").error(1))
          .contains("WRONG_SEALING_KEY");
      assertThat(report(client, "theme", url, device + "-stale", "light").result())
          .isEqualTo("this epoch already has its record\n");
    }
    close(0, theme);
    assertThat(estimates(theme, 0)).isEqualTo(Map.of("dark", 2.0));
  }

  @Test
  void theSampleAppsMetricsAreCounted() throws Exception {
    Parameters[] collections = startForTheSamples();
    List<URL> classPath = new ArrayList<>();
    classPath.add(EXAMPLES.resolve("app/target/classes").toUri().toURL());
    for (String jar : PrivateFiles.names(EXAMPLES.resolve("app/target/lib"))) {
      classPath.add(EXAMPLES.resolve("app/target/lib/" + jar).toUri().toURL());
    }
    // The app sees the JDK and its own dependencies, and nothing of the test's class path.
    try (URLClassLoader app =
        new URLClassLoader(classPath.toArray(URL[]::new), ClassLoader.getPlatformClassLoader())) {
      runApp(app, 0, "device", "dark", "write=Buy milk", "write=Call Ada", "search=Ada");
      runApp(app, 1, "device", "light");
      runApp(app, 0, "unwilling", "write=Buy milk", "opt-out");
      runApp(app, 1, "unwilling", "dark");
    }
    assertOneDeviceWasCounted(collections);
  }

  @Test
  void theSamplePagesMetricsAreCounted() throws Exception {
    Parameters[] collections = startForTheSamples();
    processes
        .start(
            Map.of(),
            List.of(
                "node",
                Fixtures.projectFile("integration-tests/browser/sample-page.js"),
                url,
                pinned,
                Fixtures.HOURLY.start().toEpochMilli(),
                Fixtures.HOURLY.length().toMillis()))
        .finish()
        .result();
    assertOneDeviceWasCounted(collections);
  }

  /** Serves the samples' lists with exact counts, at a time that takes uploads of two epochs. */
  private Parameters[] startForTheSamples() throws IOException {
    List<Parameters> collections = new ArrayList<>();
    for (String id : List.of("theme", "notes", "searched")) {
      String file = Files.readString(EXAMPLES.resolve("app/src/test/collections/" + id + ".json"));
      List<String> values = CollectionJson.parse(file).getAttributes(0).getValuesList();
      collections.add(Fixtures.listed(id, 10, List.of(values)));
    }
    Parameters[] served = collections.toArray(Parameters[]::new);
    start(served);
    servers.clock.set(Fixtures.HOURLY.startOf(1));
    return served;
  }

  /** A theme counts in its own epoch, and what was gathered in epoch 0 counts in epoch 1. */
  private void assertOneDeviceWasCounted(Parameters[] collections) throws Exception {
    for (int epoch = 0; epoch < 2; epoch++) {
      close(epoch, collections);
    }
    assertThat(Arrays.stream(collections).map(collection -> estimates(collection, 0)).toList())
        .isEqualTo(List.of(Map.of("dark", 1.0), Map.of(), Map.of()));
    assertThat(Arrays.stream(collections).map(collection -> estimates(collection, 1)).toList())
        .isEqualTo(List.of(Map.of("light", 1.0), Map.of("1..5", 1.0), Map.of("true", 1.0)));
  }

  private void runApp(ClassLoader app, int epoch, String device, String... actions)
      throws Exception {
    List<String> arguments =
        new ArrayList<>(List.of(pinned.toString(), url, directory.resolve(device).toString()));
    arguments.addAll(List.of(actions));
    app.loadClass("example.Notes")
        .getMethod("run", Clock.class, List.class)
        .invoke(null, Clock.fixed(Fixtures.HOURLY.startOf(epoch), ZoneOffset.UTC), arguments);
  }

  private Run report(List<String> client, String file, String... arguments) throws Exception {
    List<String> command = new ArrayList<>(client);
    command.add(pinned.resolve(file + ".json").toString());
    command.addAll(List.of(arguments));
    return processes.start(Map.of(), command).finish();
  }

  /** Makes epoch 0 cover both the servers' fake clock and a client's real one. */
  private static Parameters lastingACentury(Parameters parameters) {
    return Fixtures.changed(
        parameters,
        collection ->
            collection.setSchedule(
                collection.getSchedule().toBuilder().setEpochLength(Durations.fromDays(36_500))));
  }

  private void start(Parameters... collections) throws IOException {
    servers = new Servers(directory, collections);
    helper = servers.startHelper(directory.resolve("helper"), collections);
    url = "http://127.0.0.1:" + helper.webPort;
    for (Parameters collection : collections) {
      write(collection.id(), servers.sealed(collection));
    }
  }

  private void write(String name, Parameters collection) throws IOException {
    Files.writeString(
        pinned.resolve(name + ".json"), CollectionJson.print(collection.collection()));
  }

  private void close(long epoch, Parameters... collections) throws Exception {
    servers.clock.set(collections[0].epochs().windowOpens(epoch));
    helper.helper.maintain();
    for (Parameters collection : collections) {
      Fixtures.await(
          "the epoch to close",
          () -> {
            servers.aggregator.collection(collection.id()).maintain();
            return servers.stubs.histogram(collection.id(), epoch, 0).getStatus().getState()
                == EpochState.EPOCH_STATE_CLOSED;
          });
    }
  }

  private Map<String, Double> estimates(Parameters collection, long epoch) {
    return servers.stubs.histogram(collection.id(), epoch, 0).getBinsList().stream()
        .filter(bin -> bin.getEstimate() > 0)
        .collect(Collectors.toMap(bin -> bin.getValues(0), Bin::getEstimate));
  }
}
