package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.RateLimiter;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Iterator;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.IntStream;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.WatchRevealsRequest;
import nebula.v1.WatchRevealsResponse;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** A real aggregator through many short epochs under load, with a watcher. */
@Command(name = "soak", description = "Live heap each minute, across two-second epochs.")
final class Soak implements Callable<Integer> {
  @Option(names = "--minutes", description = "Default: 10.")
  int minutes = 10;

  @Override
  public Integer call() throws Exception {
    Parameters parameters =
        Workload.collection(
            Workload.attributes(3),
            new Epochs(
                Instant.now().truncatedTo(ChronoUnit.SECONDS),
                Duration.ofSeconds(2),
                Duration.ofSeconds(10),
                Duration.ofSeconds(1)));
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      ServerProcess daemon = closer.register(ServerProcess.aggregator(directory, parameters));
      Sender sender =
          new DirectSender(
              new Endpoint("aggregator", daemon.address("submit"), Connections.DEFAULT, null),
              parameters);
      closer.register(sender::close);
      Iterator<WatchRevealsResponse> watch =
          ResultsServiceGrpc.newBlockingStub(daemon.channel("results"))
              .watchReveals(
                  WatchRevealsRequest.newBuilder().setCollectionId(parameters.id()).build());
      LongAdder reveals = new LongAdder();
      CompletableFuture<Void> watching =
          CompletableFuture.runAsync(() -> watch.forEachRemaining(reveal -> reveals.increment()));
      Random random = new Random(1);
      RateLimiter pace = RateLimiter.create(20);
      for (int minute = 1; minute <= minutes; minute++) {
        for (long start = System.nanoTime(); Benchmarks.secondsSince(start) < 60; pace.acquire()) {
          long epoch = parameters.epochs().at(Instant.now());
          sender.send(
              epoch,
              IntStream.range(0, 5)
                  .boxed()
                  .flatMap(
                      i ->
                          Workload.reports(
                              parameters,
                              epoch,
                              List.of(
                                  "a" + random.nextInt(5),
                                  "b" + random.nextInt(20),
                                  "c" + random.nextInt(50)),
                              1 + random.nextInt(30)))
                  .toList());
        }
        Preconditions.checkState(!watching.isDone(), "the watch ended");
        Benchmarks.print(
            "minute %2d: epoch %4d, %,10d reports, %,8d reveals, %,.1f MB live",
            minute,
            parameters.epochs().at(Instant.now()),
            sender.acknowledged(),
            reveals.sum(),
            daemon.liveHeap() / 1e6);
      }
    }
    return 0;
  }
}
