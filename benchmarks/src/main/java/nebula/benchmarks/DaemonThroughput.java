package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import io.grpc.stub.BlockingClientCall;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.DoubleStream;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.CloseEpochRequest;
import nebula.v1.Report;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import nebula.v1.WatchRevealsRequest;
import nebula.v1.WatchRevealsResponse;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** The whole aggregator over loopback gRPC with fsync. The senders share the machine with it. */
@Command(
    name = "daemon",
    description = "Reports a second over gRPC with fsync, and the time to a reveal.")
final class DaemonThroughput implements Callable<Integer> {
  @Mixin DataSets data;

  @Override
  public Integer call() throws Exception {
    measure("flat", data.read("shakespeare"), 14);
    measure("eight layers", DataSets.sample(data.read("places"), 1_500_000), 1);
    return 0;
  }

  private static void measure(String name, TrueCounts counts, int times) throws Exception {
    Parameters parameters = Workload.collection(counts.attributes());
    List<byte[]> requests = Workload.requests(parameters, counts, times);
    List<byte[]> warmUp = requests.subList(0, requests.size() / 3);
    List<byte[]> timed = requests.subList(warmUp.size(), requests.size());
    double reports =
        (double) (times * counts.clients())
            - (double) warmUp.size() * Workload.perRequest(parameters);
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      ServerProcess daemon = closer.register(ServerProcess.aggregator(directory, parameters));
      Load senders = new Load(daemon, "submit");
      senders.submit(warmUp);
      FutureTask<Double> load = new FutureTask<>(() -> senders.submit(timed));
      new Thread(load).start();
      double[] millis = revealTimes(daemon, parameters, load);
      long counted =
          ResultsServiceGrpc.newBlockingV2Stub(daemon.channel("results"))
              .closeEpoch(
                  CloseEpochRequest.newBuilder()
                      .setCollectionId(parameters.id())
                      .setEpoch(0)
                      .build())
              .getStatus()
              .getReports();
      Preconditions.checkState(
          counted == times * counts.clients() + (long) millis.length * Workload.THRESHOLD,
          "reports were lost");
      double rate = reports / load.get();
      Benchmarks.print("%s: %,.0f reports a second over %,.0f", name, rate, reports);
      Benchmarks.print(
          "  last report to reveal under that load: median %.1f ms, 99th percentile %.1f ms, of %d",
          millis[millis.length / 2], millis[millis.length * 99 / 100], millis.length);
    }
  }

  /** Sorted. Each is from sending a value's τ-th report to its last layer's reveal at a watcher. */
  private static double[] revealTimes(ServerProcess daemon, Parameters parameters, Future<?> load)
      throws Exception {
    BlockingQueue<List<String>> reveals = new LinkedBlockingQueue<>();
    Iterator<WatchRevealsResponse> watch =
        ResultsServiceGrpc.newBlockingStub(daemon.channel("results"))
            .watchReveals(
                WatchRevealsRequest.newBuilder()
                    .setCollectionId(parameters.id())
                    .setEpoch(0)
                    .build());
    new Thread(
            () ->
                watch.forEachRemaining(
                    reveal -> {
                      if (reveal.getValuesCount() == parameters.depth()
                          && reveal.getValues(0).startsWith("#")) {
                        reveals.add(reveal.getValuesList());
                      }
                    }))
        .start();
    BlockingClientCall<SubmitRequest, SubmitResponse> stream =
        AggregatorServiceGrpc.newBlockingV2Stub(daemon.channel("submit")).submit();
    DoubleStream.Builder millis = DoubleStream.builder();
    for (int probe = 0; !load.isDone(); probe++) {
      List<String> values = new ArrayList<>(Collections.nCopies(parameters.depth(), "#"));
      values.set(
          parameters.depth() - 1,
          String.format(Locale.ROOT, parameters.depth() == 1 ? "#%x" : "%x", probe));
      List<Report> reports = Workload.reports(parameters, 0, values, Workload.THRESHOLD).toList();
      stream.write(
          parameters.newRequest(0).addAllReports(reports.subList(1, reports.size())).build());
      Thread.sleep(20);
      long start = System.nanoTime();
      stream.write(parameters.newRequest(0).addReports(reports.get(0)).build());
      Preconditions.checkState(values.equals(reveals.take()));
      millis.add(1000 * Benchmarks.secondsSince(start));
    }
    stream.halfClose();
    Preconditions.checkState(stream.read() != null);

    return millis.build().sorted().toArray();
  }
}
