package nebula.cli.internal.analysis;

import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.primitives.Longs;
import io.grpc.BindableService;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.TreeMap;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.cli.internal.Context;
import nebula.cli.internal.ResultsClient;
import nebula.cli.internal.output.Progress;
import nebula.client.NebulaException;
import nebula.client.internal.BulkPipeline;
import nebula.client.internal.Connections;
import nebula.client.internal.DirectSender;
import nebula.client.internal.Endpoint;
import nebula.client.internal.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.Dummies;
import nebula.protocol.internal.Epochs;
import nebula.protocol.internal.Parameters;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Port;
import nebula.v1.Bin;
import nebula.v1.Collection;

/** Takes a data set through the real protocol, with both servers on loopback gRPC. */
public final class Simulation {
  private static final Connections PATIENT = Connections.DEFAULT.withTimeout(Duration.ofMinutes(5));

  private final Context context;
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
  public Simulation(Context context, TrueCounts truth, Collection.Builder calibrated) {
    this.context = context;
    this.truth = truth;
    this.primitives = context.primitives();
    // An epoch that has just begun, so that none ends under the run.
    Epochs epochs =
        new Epochs(
            context.clock().instant().truncatedTo(ChronoUnit.MINUTES),
            Duration.ofDays(365),
            Duration.ZERO,
            Duration.ZERO);
    parameters =
        new Parameters(
            CollectionSpec.of(
                calibrated
                    .setId("simulation")
                    .addAllAttributes(truth.attributes())
                    .setSchedule(epochs.toProto())
                    .build()));
  }

  public Outcome run() throws IOException {
    long start = System.nanoTime();
    try (Closer closer = Closer.create()) {
      Path directory = Files.createTempDirectory("nebula-");
      closer.register(
          () -> MoreFiles.deleteRecursively(directory, RecursiveDeleteOption.ALLOW_INSECURE));
      EpochKeys keys = new EpochKeys(directory, primitives, context.clock());
      keys.add(parameters);
      Aggregator aggregator =
          closer.register(
              new Aggregator(
                  new EmbeddedEngine.Settings(new MemoryStorage(primitives), context.clock()),
                  Long.MAX_VALUE,
                  new Metrics()));
      aggregator.add(parameters);
      Endpoint randomness = serve(closer, "randomness server", new RandomnessService(keys));
      DirectSender sender =
          new DirectSender(serve(closer, "aggregator", new SubmitService(aggregator)), parameters);
      ResultsClient results =
          new ResultsClient(serve(closer, "results port", new ResultsService(aggregator)));

      sendRecords(
          new RandomnessClient(randomness, parameters, primitives, context.clock()), sender);
      long reports = sender.acknowledged();
      sender.send(0, Dummies.draw(primitives, parameters).iterator());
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

  private void sendRecords(RandomnessClient randomness, DirectSender sender)
      throws NebulaException {
    // In order, so that records with a common prefix are evaluated together.
    Map<List<String>, Long> records = new TreeMap<>(TrueCounts.ORDER);
    records.putAll(truth.at(truth.depth()));
    try (BulkPipeline pipeline =
            new BulkPipeline(parameters, primitives, randomness, sender, true);
        Progress ignored = new Progress(context, truth.clients(), pipeline::clientsDone)) {
      for (Map.Entry<List<String>, Long> record : records.entrySet()) {
        pipeline.add(record.getKey(), record.getValue());
      }
      pipeline.flush();
    }
  }

  private static Endpoint serve(Closer closer, String role, BindableService service)
      throws IOException {
    Listener listener =
        closer.register(new GrpcListener(Port.local(role), service, Parameters.MAX_REQUEST_BYTES));
    Endpoint endpoint = new Endpoint(role, "127.0.0.1:" + listener.port(), PATIENT, null);
    closer.register(endpoint::close);
    return endpoint;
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
