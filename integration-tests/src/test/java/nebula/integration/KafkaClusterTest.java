package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.collect.Lists;
import com.google.protobuf.util.Durations;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.logging.Level;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.Logs;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.testing.ClearTextCounter;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.Report;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Real aggregator processes on a real broker. */
@Timeout(value = 6, unit = TimeUnit.MINUTES)
class KafkaClusterTest {
  private static final int PARTITIONS = 6;

  /** One client in this many reports. {@code -Dcensus.divisor=4} is the default budget's share. */
  private static final int CENSUS_DIVISOR = Integer.getInteger("census.divisor", 30);

  private final List<ManagedChannel> channels = new ArrayList<>();

  @TempDir Path directory;
  private Broker broker;
  private Processes processes;

  @BeforeEach
  void start() throws Exception {
    Logs.install(new PrintWriter(System.err, true, UTF_8), Logs.Style.PLAIN, Level.WARNING);
    broker = new Broker(directory);
    processes = new Processes(directory);
  }

  @AfterEach
  void stop() {
    channels.forEach(ManagedChannel::shutdownNow);
    processes.close();
    broker.close();
  }

  @Test
  void countsStayExactThroughAKilledNodeAJoiningNodeAndABrokerRestart() throws Exception {
    Parameters parameters = write(Fixtures.thresholdOnly("cluster", 5, 3, true));
    ClearTextCounter counter = new ClearTextCounter(parameters);
    Random random = new Random(1);
    List<Processes.Running> nodes = List.of(node("a"), node("b"), node("c"));
    Stubs first = stubs(nodes.get(0));
    Stubs second = stubs(nodes.get(1));
    Stubs third = stubs(nodes.get(2));
    deliver(first, parameters, counter.addRandom(0, 5000, random));
    Fixtures.await("processing", () -> third.counts(parameters, 0).equals(counter.counts()));

    List<Report> resent = counter.addRandom(0, 20_000, random);
    deliver(first, parameters, resent);
    nodes.get(0).kill();
    deliver(second, parameters, resent);
    Processes.Running joining = node("d");
    deliver(third, parameters, counter.addRandom(0, 5000, random));
    Stubs fourth = stubs(joining);
    deliver(fourth, parameters, counter.addRandom(0, 5000, random));

    broker.kill();
    List<Report> meanwhile = counter.addRandom(0, 1000, random);
    assertThat(Stubs.outcome(catchThrowable(() -> second.submit(parameters, 0, meanwhile))))
        .isEqualTo("UNAVAILABLE");
    broker.start();
    deliver(second, parameters, meanwhile);

    assertThat(
            Run.of("close", "cluster", "--epoch", 0, "--results", joining.address("results"))
                .result())
        .contains("36,000 reports");
    assertThat(List.of(second, third, fourth))
        .allSatisfy(stubs -> assertThat(stubs.counts(parameters, 0)).isEqualTo(counter.counts()));
    assertThat(RawHttp.get(joining.port("http"), "/metrics"))
        .contains("nebula_kafka_lag_records{collection=\"cluster\"}");
  }

  @Test
  void aFirstAttributeWithTwoValuesLeavesThePartitionsEven() throws Exception {
    Path file = Fixtures.sharedFile("data/census.csv");
    TrueCounts census =
        new TrueCounts(List.of("sex", "marital_status", "race", "education", "age"));
    Files.readAllLines(file).stream()
        .skip(1)
        .map(line -> List.of(line.split(",")))
        .forEach(row -> census.add(row.subList(0, 5), Long.parseLong(row.get(5)) / CENSUS_DIVISOR));
    Parameters parameters =
        write(
            Fixtures.changed(
                Fixtures.thresholdOnly("census", 20, 1, true),
                collection -> collection.clearAttributes().addAllAttributes(census.attributes())));
    Processes.Running node = node("a");
    Stubs stubs = stubs(node);
    ClearTextCounter counter = new ClearTextCounter(parameters);
    List<ReportEncoder> clients = new ArrayList<>();
    census
        .at(5)
        .forEach(
            (record, holders) -> {
              counter.add(record, holders.intValue());
              clients.addAll(
                  Collections.nCopies(
                      holders.intValue(),
                      Fixtures.encoder(Primitives.standard(), parameters, 0, record)));
            });
    Collections.shuffle(clients, new Random(1));
    Duration before = node.process().info().totalCpuDuration().orElseThrow().plus(broker.cpu());
    for (List<ReportEncoder> part : Lists.partition(clients, 5000)) {
      stubs.submit(
          Lists.partition(part.stream().map(ReportEncoder::newReport).toList(), 1000).stream()
              .map(batch -> parameters.newRequest(0).addAllReports(batch).build())
              .toList());
    }
    Run.of("close", "census", "--epoch", 0, "--results", node.address("results")).result();
    Duration cpu =
        node.process().info().totalCpuDuration().orElseThrow().plus(broker.cpu()).minus(before);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(counter.counts());

    DoubleSummaryStatistics work =
        RawHttp.get(node.port("http"), "/metrics")
            .lines()
            .filter(line -> line.startsWith("nebula_kafka_layers_total{"))
            .mapToDouble(line -> Double.parseDouble(line.substring(line.lastIndexOf(' '))))
            .summaryStatistics();
    System.out.printf(
        "census: %d reports, %d µs of CPU each in node and broker, busiest partition %.2f times the"
            + " mean%n",
        clients.size(), cpu.toNanos() / 1000 / clients.size(), work.getMax() / work.getAverage());
    assertThat(work.getCount()).isEqualTo(PARTITIONS);
    assertThat(work.getMax()).isLessThanOrEqualTo(1.5 * work.getAverage());
  }

  private static void deliver(Stubs stubs, Parameters parameters, List<Report> reports)
      throws Exception {
    Fixtures.await(
        "an acknowledgement",
        () -> {
          Throwable failure = catchThrowable(() -> stubs.submit(parameters, 0, reports));
          assertThat(failure == null ? "OK" : Stubs.outcome(failure)).isIn("OK", "UNAVAILABLE");
          return failure == null;
        });
  }

  private Parameters write(Parameters hourly) throws IOException {
    Parameters parameters =
        Fixtures.changed(
            hourly,
            collection ->
                collection.setSchedule(
                    collection.getSchedule().toBuilder()
                        .setEpochLength(Durations.fromDays(36_500))));
    Files.writeString(directory.resolve("c.json"), CollectionJson.print(parameters.collection()));
    Files.writeString(directory.resolve("kafka.properties"), "heartbeat.interval.ms=500\n");
    return parameters;
  }

  private Processes.Running node(String name) throws IOException {
    return processes.nebulaWith(
        "-Xmx1g -XX:TieredStopAtLevel=" + Broker.COMPILER_LEVEL,
        "aggregator",
        "--collection",
        "c.json",
        "--data-dir",
        name,
        "--listen",
        "0",
        "--results-listen",
        "0",
        "--http-listen",
        "0",
        "--threads",
        1,
        "--kafka",
        broker.address,
        "--kafka-config",
        "kafka.properties",
        "--kafka-partitions",
        PARTITIONS);
  }

  private Stubs stubs(Processes.Running node) throws Exception {
    for (String listener : List.of("submit", "results")) {
      channels.add(
          NettyChannelBuilder.forAddress("127.0.0.1", node.port(listener)).usePlaintext().build());
    }
    return new Stubs(channels.get(channels.size() - 2), channels.get(channels.size() - 1));
  }
}
