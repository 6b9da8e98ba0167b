package nebula.analysis.internal.simulation;

import com.google.common.collect.Lists;
import com.google.common.primitives.Longs;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.LongSupplier;
import nebula.analysis.internal.results.ResultsClient;
import nebula.analysis.internal.truth.L1Error;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.client.internal.delivery.BulkPipeline;
import nebula.client.internal.transport.Sender;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.servers.internal.Providers;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.Report;

/** Takes a data set through the real protocol, with both servers on loopback gRPC. */
public final class Simulation {
  private static final int DUMMIES_AT_A_TIME = 1000;

  private final Providers providers;
  private final TrueCounts truth;
  private final Parameters parameters;
  private final Primitives primitives;

  /** What came out at one depth. */
  public record Depth(List<Bin> bins, int hiddenValues, long hiddenClients, double error) {}

  /** What came out, from the first attribute down. */
  public record Outcome(
      Parameters parameters,
      TrueCounts truth,
      long reports,
      long dummies,
      List<Depth> depths,
      Duration elapsed) {
    public Depth deepest() {
      return depths.get(depths.size() - 1);
    }
  }

  /** {@code calibrated} has its threshold, its guarantee and whether it is nested. */
  public Simulation(Providers providers, TrueCounts truth, Collection.Builder calibrated) {
    this.providers = providers;
    this.truth = truth;
    this.primitives = providers.primitives();
    // The first epoch has just begun and lasts a year, so that it cannot end during the run.
    Epochs epochs =
        new Epochs(
            providers.clock().instant().truncatedTo(ChronoUnit.MINUTES),
            Duration.ofDays(365),
            Duration.ZERO,
            Duration.ZERO);
    parameters =
        new Parameters(
            calibrated
                .setId("simulation")
                .addAllAttributes(truth.attributes())
                .setSchedule(epochs.toProto())
                .build());
  }

  public Outcome run(boolean viaRelay, Function<LongSupplier, Closeable> progress)
      throws IOException {
    long start = System.nanoTime();
    try (LocalServers servers = new LocalServers(providers, parameters, viaRelay, null)) {
      Sender sender = servers.sender;
      ResultsClient results = servers.results;
      sendRecords(servers.randomness, sender, progress);
      long reports = sender.acknowledged();
      for (List<Report> dummies :
          Lists.partition(Dummies.draw(primitives, parameters), DUMMIES_AT_A_TIME)) {
        sender.send(0, dummies);
      }
      results.close(parameters.id(), 0);
      List<Depth> depths = new ArrayList<>();
      for (int depth = 1; depth <= truth.depth(); depth++) {
        depths.add(
            compare(
                truth.at(depth),
                results.histogram(parameters.id(), OptionalLong.of(0), depth).getBinsList()));
      }
      return new Outcome(
          parameters,
          truth,
          reports,
          sender.acknowledged() - reports,
          depths,
          Duration.ofNanos(System.nanoTime() - start));
    }
  }

  private void sendRecords(
      RandomnessClient randomness, Sender sender, Function<LongSupplier, Closeable> progress)
      throws IOException {
    // The records are sorted, so that those with a common prefix are evaluated together.
    Map<List<String>, Long> records = new TreeMap<>(TrueCounts.ORDER);
    records.putAll(truth.at(truth.depth()));
    try (BulkPipeline pipeline =
            new BulkPipeline(parameters, primitives, randomness, sender::send, true);
        Closeable ignored = progress.apply(pipeline::clientsDone)) {
      for (Map.Entry<List<String>, Long> record : records.entrySet()) {
        pipeline.add(record.getKey(), record.getValue());
      }
      pipeline.flush();
    }
  }

  private static Depth compare(Map<List<String>, Long> holders, List<Bin> bins) {
    Map<List<String>, Double> estimates = new HashMap<>();
    bins.forEach(bin -> estimates.put(bin.getValuesList(), bin.getEstimate()));
    long[] hidden =
        holders.entrySet().stream()
            .filter(value -> !estimates.containsKey(value.getKey()))
            .mapToLong(Map.Entry::getValue)
            .toArray();
    double elsewhere =
        bins.stream()
            .filter(bin -> !holders.containsKey(bin.getValuesList()))
            .mapToDouble(Bin::getEstimate)
            .sum();
    double error =
        L1Error.of(
            Longs.toArray(holders.values()),
            holders.keySet().stream()
                .mapToDouble(value -> estimates.getOrDefault(value, 0.0))
                .toArray(),
            elsewhere);
    return new Depth(bins, hidden.length, Arrays.stream(hidden).sum(), error);
  }
}
