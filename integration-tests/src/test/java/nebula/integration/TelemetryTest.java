package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Collectors;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.HelperServer;
import nebula.telemetry.Telemetry;
import nebula.telemetry.TelemetryException;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Telemetry against the real helper and aggregator. */
class TelemetryTest {
  private static final Parameters THEME = listed("theme", "dark", "light");
  private static final Parameters SEARCHES = listed("searches", "<1", "1..10", ">=10");
  private static final Parameters CRASHED = listed("crashed", "false", "true");
  private static final Parameters TABS = listed("tabs", "<5", ">=5");
  private static final Parameters VERSION = Fixtures.quickOpen("version", 1, false);
  private static final Parameters[] ALL = {THEME, SEARCHES, CRASHED, TABS, VERSION};

  @TempDir Path directory;
  private final List<TelemetryException> faults = new CopyOnWriteArrayList<>();

  @Test
  void everyKindOfMetricIsCountedOnceInItsEpoch() throws Exception {
    try (Servers servers = new Servers(directory, ALL)) {
      HelperServer helper = servers.startHelper(directory.resolve("helper"), ALL);
      String url = "http://127.0.0.1:" + helper.webPort;
      Path collections = Files.createDirectory(directory.resolve("collections"));
      for (Parameters each : ALL) {
        Files.writeString(
            collections.resolve(each.id() + ".json"),
            CollectionJson.print(servers.sealed(each).collection()));
      }
      Telemetry.Builder app =
          Telemetry.builder(collections)
              .helper(url)
              .clock(servers.clock)
              .listener(faults::add)
              .closeTimeout(Duration.ofMinutes(1))
              .counter("searches")
              .flag("crashed")
              .lastValue("tabs", 0);
      for (int device = 0; device < 3; device++) {
        try (Telemetry telemetry = app.stateDirectory(state(device)).build()) {
          if (device > 0) {
            telemetry.increment("searches", 5 * device);
            telemetry.setFlag("crashed");
            telemetry.set("tabs", 3 * device);
          }
        }
      }
      // Device 2 starts once with its clock years ahead, which must cost it nothing.
      Clock ahead = Clock.offset(servers.clock, Duration.ofDays(3650));
      app.stateDirectory(state(2)).clock(ahead).build().close();
      assertThat(faults)
          .extracting(TelemetryException::reason)
          .containsOnly(TelemetryException.Reason.WRONG_EPOCH);
      faults.clear();
      app.clock(servers.clock);
      servers.clock.set(Fixtures.HOURLY.startOf(1));
      // Device 0 reports with NebulaClient first, and device 1 with NebulaClient afterwards.
      assertThat(submit(servers, url, THEME, 0)).isTrue();
      for (int device = 0; device < 3; device++) {
        try (Telemetry telemetry = app.stateDirectory(state(device)).build()) {
          telemetry.report("theme", "dark");
          telemetry.report("version", "1.2");
        }
      }
      assertThat(submit(servers, url, THEME, 1)).isFalse();
      assertThat(submit(servers, url, VERSION, 1)).isFalse();
      assertThat(faults).isEmpty();
      servers.clock.set(Fixtures.HOURLY.windowOpens(1));
      helper.helper.maintain();
      for (Parameters each : ALL) {
        Fixtures.await(
            "the epoch to close",
            () -> {
              servers.aggregator.collection(each.id()).maintain();
              return servers.stubs.histogram(each.id(), 1, 0).getStatus().getState()
                  == EpochState.EPOCH_STATE_CLOSED;
            });
      }
      assertThat(estimates(servers, THEME)).isEqualTo(Map.of("dark", 2.0, "light", 1.0));
      assertThat(estimates(servers, SEARCHES))
          .isEqualTo(Map.of("<1", 1.0, "1..10", 1.0, ">=10", 1.0));
      assertThat(estimates(servers, CRASHED)).isEqualTo(Map.of("false", 1.0, "true", 2.0));
      assertThat(estimates(servers, TABS)).isEqualTo(Map.of("<5", 2.0, ">=5", 1.0));
    }
  }

  /** At this ε, the servers of these tests draw no noise but the mean, so counts are exact. */
  private static Parameters listed(String id, String... values) {
    return Fixtures.listed(id, 10, List.of(List.of(values)));
  }

  private Path state(int device) {
    return directory.resolve("device-" + device);
  }

  private boolean submit(Servers servers, String url, Parameters collection, int device)
      throws IOException {
    try (NebulaClient client =
        NebulaClient.builder(Fixtures.spec(servers.sealed(collection)))
            .helper(url)
            .clock(servers.clock)
            .store(ClientStore.inDirectory(state(device)))
            .build()) {
      return client.submit("light");
    }
  }

  private static Map<String, Double> estimates(Servers servers, Parameters collection) {
    return servers.stubs.histogram(collection.id(), 1, 0).getBinsList().stream()
        .collect(Collectors.toMap(bin -> bin.getValues(0), Bin::getEstimate));
  }
}
