package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.HelperServer;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * The npm package in Chromium and Node.js, against the real helper and aggregator. The cases are in
 * {@code browser/library.js}, and this test checks what the aggregator makes of them.
 */
class TypeScriptClientTest {
  @TempDir Path directory;

  @Test
  void eachDeviceThatCanReportIsCountedOnce() throws Exception {
    Tools.require();
    Parameters theme = Fixtures.listed("theme", 10, List.of(List.of("light", "dark")));
    // With this table, three of the five devices send only blanks in five of a billion runs.
    Parameters places =
        Fixtures.changed(
            Fixtures.quickOpen("places", 2, true),
            open ->
                open.setOpenValues(
                    open.getOpenValues().toBuilder()
                        .setCopiesPpm(0, 999_000)
                        .setCopiesPpm(1, 200)
                        .setDummyScaleMicros(223_000)));
    try (Servers servers = new Servers(directory, theme, places);
        Processes processes = new Processes(directory)) {
      HelperServer helper = servers.startHelper(directory.resolve("helper"), theme, places);
      List<Object> command =
          List.of(
              "node",
              Fixtures.projectFile("integration-tests/browser/library.js"),
              "http://127.0.0.1:" + helper.webPort,
              servers.clock.millis(),
              directory.resolve("state"),
              CollectionJson.print(servers.sealed(theme).collection()),
              CollectionJson.print(servers.sealed(places).collection()));
      Run run = processes.start(Map.of(), command).finish();
      assertThat(run.status()).as("%s%s", run.out(), run.err()).isZero();

      servers.clock.set(Fixtures.HOURLY.windowOpens(0));
      helper.helper.maintain();
      for (String id : List.of("theme", "places")) {
        Fixtures.await(id + " to close", () -> isClosed(servers, id));
      }
      assertThat(servers.stubs.histogram("theme", 0, 0).getBinsList())
          .extracting(bin -> bin.getValues(0), Bin::getEstimate)
          .containsExactlyInAnyOrder(tuple("dark", 5.0), tuple("light", 0.0));
      assertThat(servers.stubs.counts(places, 0)).containsOnlyKeys("CH", "CH/Bern");
    }
  }

  private static boolean isClosed(Servers servers, String id) throws Exception {
    servers.aggregator.collection(id).maintain();
    return servers.stubs.histogram(id, 0, 0).getStatus().getState()
        == EpochState.EPOCH_STATE_CLOSED;
  }
}
