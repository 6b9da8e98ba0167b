package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import com.google.protobuf.util.Durations;
import io.grpc.ManagedChannel;
import io.grpc.StatusException;
import io.grpc.netty.NettyChannelBuilder;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Random;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.Semaphore;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.ClearTextCounter;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.Report;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DaemonProcessTest {
  /** Each kill costs the start of a JVM, so only CI makes twenty. */
  private static final int KILLS = System.getenv("CI") == null ? 5 : 20;

  private final Parameters parameters =
      Fixtures.changed(
          Fixtures.thresholdOnly("kills", 5, 3, true),
          collection ->
              collection.setSchedule(
                  collection.getSchedule().toBuilder().setEpochLength(Durations.fromDays(36_500))));

  @TempDir Path directory;
  private Processes processes;

  @BeforeEach
  void start() throws IOException {
    processes = new Processes(directory);
    write(parameters);
  }

  @AfterEach
  void stop() {
    processes.close();
  }

  @Test
  void killsUnderLoadEndWithExactCounts() throws Exception {
    Random random = new Random(1);
    ClearTextCounter counter = new ClearTextCounter(parameters);
    Queue<List<Report>> unacknowledged = new ConcurrentLinkedQueue<>();
    ExecutorService senders = Executors.newFixedThreadPool(3);
    for (int life = 0; life <= KILLS; life++) {
      boolean last = life == KILLS;
      Processes.Running daemon = aggregator();
      while (!last && unacknowledged.size() < 60) {
        unacknowledged.add(counter.addRandom(0, 40, random));
      }
      Stubs stubs = new Stubs(channel(daemon.port("submit")), channel(daemon.port("results")));
      Semaphore acknowledged = new Semaphore(0);
      List<Future<?>> sending = new ArrayList<>();
      for (int i = 0; i < 3; i++) {
        sending.add(senders.submit(() -> sendUntilFailure(stubs, unacknowledged, acknowledged)));
      }
      if (!last) {
        acknowledged.acquire(1 + random.nextInt(20));
        daemon.kill();
      }
      for (Future<?> sender : sending) {
        sender.get();
      }
      if (last) {
        assertThat(unacknowledged).isEmpty();
        assertThat(stubs.counts(parameters, 0)).isEqualTo(counter.counts());
      }
      List.of(stubs.intake(), stubs.operator())
          .forEach(channel -> ((ManagedChannel) channel).shutdownNow());
    }
    senders.shutdown();
  }

  @Test
  void aDaemonTakesItsFlagsFromTheEnvironmentGuardsItsDirectoryAndDrains() throws Exception {
    Processes.Running daemon =
        processes.start(
            Map.of(
                "NEBULA_COLLECTION",
                "collections",
                "NEBULA_DATA_DIR",
                "data",
                "NEBULA_LISTEN",
                "0",
                "NEBULA_RESULTS_LISTEN",
                "0",
                "NEBULA_HTTP_LISTEN",
                "0",
                "NEBULA_LOG_FORMAT",
                "json"),
            List.of("sh", Fixtures.projectFile("nebula-cli/src/main/bin/nebula"), "aggregator"));
    Stubs stubs = new Stubs(channel(daemon.port("submit")), channel(daemon.port("results")));
    assertThat(aggregator().finish().error(1)).contains("in use by another");

    Parameters added = Fixtures.changed(parameters, collection -> collection.setId("added"));
    Files.writeString(directory.resolve("collections/broken.json"), "{");
    write(added);
    Fixtures.await("the new collection", () -> daemon.log().contains("serving collection added"));
    List<Report> reports = Fixtures.reports(added, 0, 2, "secret", "b", "c");
    stubs.submit(added, 0, reports);
    String metrics = RawHttp.get(daemon.port("http"), "/metrics");
    assertThat(metrics)
        .contains(
            "nebula_reports_total{collection=\"added\",outcome=\"accepted\"} 2",
            "nebula_waiting_reports{collection=\"added\"} 2",
            "jvm_memory_used_bytes");
    assertThat(
            RawHttp.exchange(daemon.port("submit"), "not HTTP/2, and long enough to tell\r\n\r\n"))
        .isNotNull();

    daemon.process().destroy();
    String log = daemon.finish().error(0);
    assertThat(
            log.lines()
                .map(
                    line ->
                        JsonParser.parseString(line)
                            .getAsJsonObject()
                            .get("message")
                            .getAsString()))
        .contains("ready", "stopped")
        .anyMatch(line -> line.contains("broken.json"));
    assertThat(log.replaceAll("listening on \\S+", "") + metrics)
        .doesNotContain(
            "secret", "127.0.0.1", HexFormat.of().formatHex(reports.get(0).getTag().toByteArray()));
    List.of(stubs.intake(), stubs.operator())
        .forEach(channel -> ((ManagedChannel) channel).shutdownNow());
  }

  private Void sendUntilFailure(
      Stubs stubs, Queue<List<Report>> unacknowledged, Semaphore acknowledged)
      throws InterruptedException {
    for (List<Report> batch = unacknowledged.poll(); batch != null; batch = unacknowledged.poll()) {
      try {
        stubs.submit(parameters, 0, batch);
        acknowledged.release();
      } catch (StatusException e) {
        unacknowledged.add(batch);
        break;
      }
    }
    return null;
  }

  private Processes.Running aggregator() throws IOException {
    return processes.nebula(
        "aggregator",
        "--collection",
        "collections",
        "--data-dir",
        "data",
        "--listen",
        "0",
        "--results-listen",
        "0");
  }

  private void write(Parameters collection) throws IOException {
    Files.writeString(
        Files.createDirectories(directory.resolve("collections"))
            .resolve(collection.id() + ".json"),
        CollectionJson.print(collection.collection()));
  }

  private static ManagedChannel channel(int port) {
    return NettyChannelBuilder.forAddress("127.0.0.1", port).usePlaintext().build();
  }
}
