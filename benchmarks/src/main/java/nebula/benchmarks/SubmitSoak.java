package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.RateLimiter;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Iterator;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.analysis.internal.results.ResultsClient;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochStatus;
import nebula.v1.Report;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.WatchRevealsRequest;
import nebula.v1.WatchRevealsResponse;

/** The soak of an aggregator that takes reports by Submit, with a watcher. */
final class SubmitSoak implements Soak.Scene {
  private static final int ROUND_SECONDS = 15;

  private final Parameters parameters =
      Workload.collection(
          Workload.attributes(3),
          new Epochs(
              Instant.now().truncatedTo(ChronoUnit.SECONDS),
              Duration.ofSeconds(2),
              Duration.ofSeconds(10),
              Duration.ofSeconds(1)));
  private final Path directory;
  private final ServerProcess daemon;
  private final Sender sender;
  private final LongAdder reveals = new LongAdder();
  private final CompletableFuture<Void> watching;
  private final Random random = new Random(1);
  private final RateLimiter pace = RateLimiter.create(20);

  /** Starts the aggregator and the watcher, which the closer stops. */
  SubmitSoak(Closer closer, Path directory, String... javaOptions) throws IOException {
    this.directory = directory;
    daemon =
        closer.register(
            ServerProcess.aggregator(
                directory, parameters, SteeredDaemon.class, List.of(javaOptions)));
    sender = new DirectSender(endpoint("submit"), parameters);
    closer.register(sender::close);
    Iterator<WatchRevealsResponse> watch =
        ResultsServiceGrpc.newBlockingStub(daemon.channel("results"))
            .watchReveals(
                WatchRevealsRequest.newBuilder().setCollectionId(parameters.id()).build());
    watching = CompletableFuture.runAsync(() -> watch.forEachRemaining(one -> reveals.increment()));
  }

  @Override
  public List<Vitals> daemons() {
    return List.of(new Vitals("aggregator", daemon, directory.resolve("data")));
  }

  @Override
  public String round() throws IOException {
    for (long start = System.nanoTime();
        Benchmarks.secondsSince(start) < ROUND_SECONDS;
        pace.acquire()) {
      long epoch = parameters.epochs().at(Instant.now());
      sender.send(epoch, IntStream.range(0, 5).boxed().flatMap(i -> group(epoch)).toList());
    }
    Preconditions.checkState(!watching.isDone(), "the watch ended");
    return "epoch %s, %s reports, %s reveals"
        .formatted(parameters.epochs().at(Instant.now()), sender.acknowledged(), reveals.sum());
  }

  @Override
  public boolean finish() throws IOException {
    try (ResultsClient results = new ResultsClient(endpoint("results"))) {
      long counted =
          results.status(parameters.id()).getEpochsList().stream()
              .mapToLong(EpochStatus::getReports)
              .sum();
      Benchmarks.print("%,d reports acknowledged, %,d counted", sender.acknowledged(), counted);
      return counted == sender.acknowledged();
    }
  }

  private Stream<Report> group(long epoch) {
    return Workload.reports(
        parameters,
        epoch,
        List.of("a" + random.nextInt(5), "b" + random.nextInt(20), "c" + random.nextInt(50)),
        1 + random.nextInt(30));
  }

  private Endpoint endpoint(String listener) throws IOException {
    return new Endpoint("aggregator", daemon.address(listener), Connections.DEFAULT, null);
  }
}
