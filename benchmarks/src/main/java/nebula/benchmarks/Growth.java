package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.collect.Lists;
import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.time.Clock;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.aggregator.internal.store.EpochLog;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Metrics;
import nebula.v1.Report;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** How the aggregator's cost grows with the number of reports, which are made as they are sent. */
@Command(name = "growth", description = "Time, heap, disk and restart time at millions of reports.")
final class Growth implements Callable<Integer> {
  private static final int HOLDERS = 100;
  private static final int STREAM_REPORTS = 20_000;

  @Option(
      names = "--revealed",
      split = ",",
      paramLabel = "MILLIONS",
      description = "Flat reports, 100 to a value. Default: 1,10,33.")
  List<Integer> revealed = List.of(1, 10, 33);

  @Option(
      names = "--waiting",
      split = ",",
      paramLabel = "MILLIONS",
      description = "Eight-layer reports, each with a tag of its own. Default: 1,10.")
  List<Integer> waiting = List.of(1, 10);

  @Override
  public Integer call() throws IOException {
    Parameters flat = Workload.collection(Workload.attributes(1));
    Parameters deep = Workload.collection(Workload.attributes(8));
    IntFunction<Stream<Report>> common =
        first ->
            IntStream.range(first / HOLDERS, (first + STREAM_REPORTS) / HOLDERS)
                .parallel()
                .boxed()
                .flatMap(value -> Workload.reports(flat, 0, List.of(value.toString()), HOLDERS));
    Report model =
        Workload.reports(deep, 0, Collections.nCopies(8, ""), 1).findFirst().orElseThrow();
    IntFunction<Stream<Report>> lone =
        first ->
            Stream.generate(
                    () ->
                        model.toBuilder()
                            .setTag(random(16))
                            .setShare(model.getShare().toBuilder().setX(random(16)))
                            .build())
                .limit(STREAM_REPORTS);
    Benchmarks.print(
        "%-9s %11s %10s %8s %8s %10s", "", "reports", "µs each", "heap B", "disk B", "restart s");
    measure("warm-up", flat, 1, common);
    for (int millions : revealed) {
      measure("revealed", flat, millions, common);
    }
    for (int millions : waiting) {
      measure("waiting", deep, millions, lone);
    }
    return 0;
  }

  private static void measure(
      String name, Parameters parameters, int millions, IntFunction<Stream<Report>> source)
      throws IOException {
    int reports = 1_000_000 * millions;
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      long before = liveHeap();
      double seconds = 0;
      long heap;
      try (Aggregator aggregator = open(directory, Clock.systemUTC())) {
        CollectionEngine engine = aggregator.add(parameters);
        for (int first = 0; first < reports; first += STREAM_REPORTS) {
          List<byte[]> requests =
              Lists.partition(source.apply(first).toList(), Workload.perRequest(parameters))
                  .stream()
                  .map(batch -> parameters.newRequest(0).addAllReports(batch).build().toByteArray())
                  .toList();
          long start = System.nanoTime();
          Workload.submit(aggregator, requests);
          engine.maintain();
          seconds += Benchmarks.secondsSince(start);
        }
        heap = liveHeap() - before;
      }
      // A real daemon, from the journal as the load left it.
      long start = System.nanoTime();
      double restart;
      try (ServerProcess daemon = ServerProcess.aggregator(directory, parameters)) {
        Preconditions.checkState(!daemon.address("submit").isEmpty());
        restart = Benchmarks.secondsSince(start);
      }
      try (EpochLog log =
          new DiskStorage(directory.resolve("data"), Primitives.standard())
              .open(parameters)
              .openLog(0)) {
        Preconditions.checkState(log.index().identities().size() == reports, "reports were lost");
        if (log.index().waitingReports() == 0) {
          log.compact(step -> step.run());
        }
        Benchmarks.print(
            "%-9s %,11d %10.2f %8.1f %8.1f %10.1f",
            name,
            reports,
            1e6 * seconds / reports,
            (double) heap / reports,
            (double) log.storedBytes() / reports,
            restart);
      }
    }
  }

  private static Aggregator open(Path directory, Clock clock) {
    return new Aggregator(
        new EmbeddedEngine.Settings(
            new DiskStorage(directory.resolve("data"), Primitives.standard()), clock),
        Long.MAX_VALUE,
        new Metrics());
  }

  private static long liveHeap() {
    System.gc();
    return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed();
  }

  private static ByteString random(int length) {
    byte[] bytes = new byte[length];
    ThreadLocalRandom.current().nextBytes(bytes);
    return ByteString.copyFrom(bytes);
  }
}
