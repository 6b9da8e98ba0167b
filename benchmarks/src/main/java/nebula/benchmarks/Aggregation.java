package nebula.benchmarks;

import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.stream.IntStream;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Metrics;
import nebula.v1.Bin;

/**
 * One epoch in memory, from serialized requests to the bins of every depth.
 *
 * @param revealed how many reports were revealed to any depth
 */
record Aggregation(double seconds, long revealed) {
  static Aggregation run(Parameters parameters, List<byte[]> requests) throws IOException {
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
          IntStream.rangeClosed(1, parameters.depth())
              .mapToObj(depth -> List.copyOf(snapshot.bins(depth)))
              .toList();
      return new Aggregation(
          Benchmarks.secondsSince(start), depths.get(0).stream().mapToLong(Bin::getCount).sum());
    }
  }
}
