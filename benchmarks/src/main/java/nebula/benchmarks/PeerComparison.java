package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Preconditions;
import com.google.common.collect.ImmutableMap;
import com.google.common.io.Closer;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.stream.IntStream;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Metrics;
import nebula.text.internal.Json;
import nebula.v1.Bin;
import nebula.v1.Report;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Nebula beside Brave's Rust implementation: the same records, τ = 20, one thread each. */
@Command(name = "peer", description = "Side by side with the Rust original.")
final class PeerComparison implements Callable<Integer> {
  @Option(names = "--quick", description = "Aggregate a smaller sample of places.")
  boolean quick;

  @Option(names = "--json", description = "Print JSON.")
  boolean json;

  @Mixin DataSets data;

  private final Map<String, Double> speedup = new LinkedHashMap<>();
  private final Map<String, Figure> raw = new LinkedHashMap<>();

  private record Figure(String unit, double peer, double nebula) {}

  @Override
  public Integer call() throws Exception {
    TrueCounts words = data.read("shakespeare");
    TrueCounts places = data.read("places");
    kernels("flat", DataSets.sample(words, 2000), 40);
    kernels("nested", DataSets.sample(places, 2000), 10);
    aggregate("flat", words);
    aggregate("nested", DataSets.sample(places, quick ? 50_000 : 300_000));
    bytes("shakespeare", words);
    bytes("census", data.read("census"));
    bytes("places", places);
    if (json) {
      System.out.println(Json.pretty(ImmutableMap.of("speedup", speedup, "raw", raw)));
    } else {
      Benchmarks.print("%-18s %10s %10s %7s", "", "peer", "Nebula", "ratio");
      raw.forEach(
          (key, figure) ->
              Benchmarks.print(
                  "%-18s %10.2f %10.2f %7.2f  %s",
                  key,
                  figure.peer(),
                  figure.nebula(),
                  figure.peer() / figure.nebula(),
                  figure.unit()));
    }
    return 0;
  }

  private void kernels(String kind, TrueCounts counts, int warmUpRounds) throws Exception {
    Parameters parameters = Workload.collection(counts.attributes());
    List<List<String>> records = List.copyOf(counts.at(counts.depth()).keySet());
    Kernel ours = Kernel.measure(parameters, records, warmUpRounds);
    Kernel theirs = new Kernel(Double.MAX_VALUE, Double.MAX_VALUE);
    // By turns, since the speed of a shared machine drifts from one second to the next.
    for (int turn = 0; turn < 3; turn++) {
      JsonObject figures = peer("kernels", counts);
      theirs =
          theirs.best(
              new Kernel(
                  figures.get("client").getAsDouble(), figures.get("evaluate").getAsDouble()));
      Kernel next = Kernel.measure(parameters, records, 0);
      ours = turn == 0 ? next : ours.best(next);
    }
    note("client_" + kind, new Figure("microseconds a record", theirs.client(), ours.client()));
    note(
        "evaluate_" + kind,
        new Figure("microseconds a request", theirs.evaluate(), ours.evaluate()));
  }

  private void aggregate(String kind, TrueCounts counts) throws Exception {
    JsonObject theirs = peer("aggregate", counts);
    Parameters parameters = Workload.collection(counts.attributes());
    List<byte[]> requests = Workload.requests(parameters, counts, 1);
    double seconds = 0;
    // The last run counts. Those before it warm up.
    for (long began = System.nanoTime(); Benchmarks.secondsSince(began) < 8; ) {
      System.gc();
      long start = System.nanoTime();
      try (Aggregator aggregator =
          new Aggregator(
              new EmbeddedEngine.Settings(
                  new MemoryStorage(Primitives.standard()), Clock.systemUTC(), Duration.ZERO, 1),
              Long.MAX_VALUE,
              new Metrics())) {
        CollectionEngine engine = aggregator.add(parameters);
        Workload.submit(aggregator, requests);
        engine.closeEpoch(0);
        Snapshot snapshot = engine.snapshot(0);
        List<List<Bin>> depths =
            IntStream.rangeClosed(1, counts.depth())
                .mapToObj(depth -> List.copyOf(snapshot.bins(depth)))
                .toList();
        seconds = Benchmarks.secondsSince(start);
        // The peer counts each report once, at the deepest layer that it was revealed to.
        Preconditions.checkState(
            depths.get(0).stream().mapToLong(Bin::getCount).sum()
                == theirs.get("revealed").getAsLong(),
            "the two sides revealed different reports");
      }
    }
    note(
        "aggregate_" + kind,
        new Figure(
            "seconds for " + counts.clients() + " reports",
            theirs.get("seconds").getAsDouble(),
            seconds));
  }

  /** Ours are padded to the longest value of the whole data set. */
  private void bytes(String name, TrueCounts counts) throws Exception {
    TrueCounts sample = DataSets.sample(counts, 2000);
    List<String> record = sample.at(sample.depth()).keySet().iterator().next();
    int ours =
        Workload.reports(Workload.collection(counts.attributes()), 0, record, 1)
            .mapToInt(Report::getSerializedSize)
            .sum();
    raw.put(
        "bytes_" + name,
        new Figure("bytes a report", peer("bytes", sample).get("bytes").getAsDouble(), ours));
  }

  private void note(String key, Figure figure) {
    raw.put(key, figure);
    speedup.put(key, figure.peer() / figure.nebula());
  }

  private static JsonObject peer(String task, TrueCounts counts)
      throws IOException, InterruptedException {
    try (Closer closer = Closer.create()) {
      Path file =
          Files.write(
              Benchmarks.scratch(closer).resolve("records"),
              counts.at(counts.depth()).entrySet().stream()
                  .map(record -> record.getValue() + "\t" + String.join("\t", record.getKey()))
                  .toList());
      Process peer =
          new ProcessBuilder(
                  Benchmarks.root()
                      .resolve("benchmarks/peer/target/release/nebula-peer")
                      .toString(),
                  task,
                  file.toString())
              .redirectError(ProcessBuilder.Redirect.INHERIT)
              .start();
      String output = new String(peer.getInputStream().readAllBytes(), UTF_8);
      Preconditions.checkState(peer.waitFor() == 0, "the peer failed");
      return JsonParser.parseString(output).getAsJsonObject();
    }
  }
}
