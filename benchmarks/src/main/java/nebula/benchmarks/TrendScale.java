package nebula.benchmarks;

import com.google.common.io.Closer;
import com.google.common.math.Quantiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalInt;
import java.util.Random;
import java.util.concurrent.Callable;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.Main;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.Slice;
import nebula.results.internal.Trend;
import nebula.v1.Attribute;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Times a trend over many large epochs, against a real aggregator with a small heap. */
@Command(
    name = "trend",
    mixinStandardHelpOptions = true,
    showDefaultValues = true,
    description = "The trend of ten values over many final histograms, in a heap of 256 MB.")
final class TrendScale implements Callable<Integer> {
  private static final int RUNS = 5;
  private static final Epochs DAILY =
      new Epochs(
          Instant.parse("2024-01-01T00:00:00Z"),
          Duration.ofDays(1),
          Duration.ofHours(1),
          Duration.ofMinutes(1));

  private final Parameters parameters =
      new Parameters(
          Calibration.TIGHT
              .calibrate(1, 1e-8, OptionalInt.empty())
              .setId("pages")
              .addAttributes(Attribute.newBuilder().setName("page").setMaxBytes(32))
              .setSchedule(DAILY.toProto())
              .build());

  @Option(names = "--epochs", description = "How many closed epochs there are.")
  int epochs = 200;

  @Option(names = "--values", description = "How many values each epoch has.")
  int values = 50_000;

  @Override
  public Integer call() throws Exception {
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      store(directory);
      long started = System.nanoTime();
      ServerProcess server =
          closer.register(
              new ServerProcess(
                  directory,
                  List.of("-Xmx256m"),
                  Main.class,
                  List.of(
                      "aggregator",
                      "--collection",
                      "collection.json",
                      "--data-dir",
                      "data",
                      "--listen",
                      "0",
                      "--results-listen",
                      "0")));
      String address = server.address("results");
      Benchmarks.print("the aggregator starts in %.2f s", Benchmarks.secondsSince(started));

      time("the whole command", () -> command(directory, address));
      try (ResultsClient client =
          new ResultsClient(new Endpoint("results port", address, Connections.DEFAULT, null))) {
        time("listing the epochs", () -> client.source("pages").epochs().size() >= epochs);
        time(
            "the trend's calls",
            () ->
                Trend.read(client.source("pages"), Slice.ALL, 10, 0, Long.MAX_VALUE)
                        .points()
                        .filter(point -> point.estimate() != null)
                        .count()
                    == 10L * epochs);
      }
      Benchmarks.print("the aggregator's live heap is %.0f MB", server.liveHeap() / 1e6);
    }
    return 0;
  }

  /** Stores the histograms as closing would. The counts follow Zipf's law, with some noise. */
  private void store(Path directory) throws IOException {
    Files.writeString(
        directory.resolve("collection.json"), CollectionJson.print(parameters.collection()));
    CollectionStore store =
        new DiskStorage(directory.resolve("data"), Primitives.standard()).open(parameters);
    Random random = new Random(1);
    for (int epoch = 0; epoch < epochs; epoch++) {
      BinTree bins = new BinTree(parameters);
      long reports = 0;
      for (int rank = 1; rank <= values; rank++) {
        long count = parameters.threshold() + 100_000L / rank + random.nextInt(20);
        bins.count(bins.place(-1, List.of("/page/" + rank)), count);
        reports += count;
      }
      EpochStatus status =
          EpochStatus.newBuilder()
              .setEpoch(epoch)
              .setState(EpochState.EPOCH_STATE_CLOSED)
              .setReports(reports)
              .build();
      store.finish(new FinalHistogram(parameters, status, bins));
    }
  }

  /** Runs {@code nebula trend} in a new JVM, with the compiler setting of the launcher. */
  private boolean command(Path directory, String address) throws IOException {
    try (ServerProcess command =
        new ServerProcess(
            directory,
            List.of("-XX:TieredStopAtLevel=1"),
            Main.class,
            List.of("trend", "pages", "--results", address))) {
      return command.exitCode() == 0
          && command.log().lines().filter(line -> line.contains("█")).count() == 10L * epochs;
    }
  }

  private static void time(String what, Callable<Boolean> isWhole) throws Exception {
    List<Double> seconds = new ArrayList<>();
    for (int run = 0; run < RUNS; run++) {
      long started = System.nanoTime();
      if (!isWhole.call()) {
        throw new IOException(what + " did not give the whole result");
      }
      seconds.add(Benchmarks.secondsSince(started));
    }
    Benchmarks.print(
        "%s: %.2f s at first, and a median of %.2f s in %d runs",
        what, seconds.get(0), Quantiles.median().compute(seconds), RUNS);
  }
}
