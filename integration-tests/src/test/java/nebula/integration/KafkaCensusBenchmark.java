package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import com.google.protobuf.util.Durations;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.testing.ClearTextCounter;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Measures one node on one broker. Only a run that names this class includes it. */
@Timeout(value = 30, unit = TimeUnit.MINUTES)
class KafkaCensusBenchmark {
  private static final int PARTITIONS = 6;

  /** One client in this many reports. {@code -Dcensus.divisor=4} is the default budget's share. */
  private static final int CENSUS_DIVISOR = Integer.getInteger("census.divisor", 30);

  @TempDir Path directory;

  @Test
  void theCensus() throws Exception {
    Path file = Fixtures.sharedFile("data/census.csv");
    TrueCounts census =
        new TrueCounts(List.of("sex", "marital_status", "race", "education", "age"));
    Files.readAllLines(file).stream()
        .skip(1)
        .map(line -> List.of(line.split(",")))
        .forEach(row -> census.add(row.subList(0, 5), Long.parseLong(row.get(5)) / CENSUS_DIVISOR));
    Parameters parameters =
        Fixtures.changed(
            Fixtures.thresholdOnly("census", 20, 1, true),
            collection ->
                collection
                    .clearAttributes()
                    .addAllAttributes(census.attributes())
                    .setSchedule(
                        collection.getSchedule().toBuilder()
                            .setEpochLength(Durations.fromDays(36_500))));
    try (BrokerCluster broker = BrokerCluster.lone(directory);
        ClusterNode node =
            new ClusterNode(
                broker, directory.resolve("node"), Map.of(), List.of(parameters), PARTITIONS)) {
      measure(broker, node, parameters, census);
    }
  }

  private static void measure(
      BrokerCluster broker, ClusterNode node, Parameters parameters, TrueCounts census)
      throws Exception {
    Stubs stubs = node.stubs();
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
    Duration before = node.cpu().plus(broker.cpu());
    for (List<ReportEncoder> part : Lists.partition(clients, 5000)) {
      stubs.submit(
          Lists.partition(part.stream().map(ReportEncoder::newReport).toList(), 1000).stream()
              .map(batch -> parameters.newRequest(0).addAllReports(batch).build())
              .toList());
    }
    stubs.close("census", 0);
    Duration cpu = node.cpu().plus(broker.cpu()).minus(before);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(counter.counts());

    DoubleSummaryStatistics work = layers(node.get("/metrics"));
    System.out.printf(
        "census: %d reports, %d µs of CPU each in node and broker, busiest partition %.2f times the"
            + " mean%n",
        clients.size(), cpu.toNanos() / 1000 / clients.size(), work.getMax() / work.getAverage());
    assertThat(work.getCount()).isEqualTo(PARTITIONS);
    assertThat(work.getMax()).isLessThanOrEqualTo(1.5 * work.getAverage());
  }

  /** Returns the layers that the partitions have handled, from a node's metrics. */
  static DoubleSummaryStatistics layers(String metrics) {
    return metrics
        .lines()
        .filter(line -> line.startsWith("nebula_kafka_layers_total{"))
        .mapToDouble(line -> Double.parseDouble(line.substring(line.lastIndexOf(' '))))
        .summaryStatistics();
  }
}
