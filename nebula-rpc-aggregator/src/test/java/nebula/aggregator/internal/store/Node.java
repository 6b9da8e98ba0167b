package nebula.aggregator.internal.store;

import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletionException;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Inflow;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.engine.Submission;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.Report;
import nebula.v1.SubmitResponse;

/** An aggregator of one collection that a test can crash and start again. */
final class Node implements AutoCloseable {
  final FakeClock clock = new FakeClock();
  final FaultyDisk disk;
  final Path directory;
  final Parameters parameters;

  long memory = Long.MAX_VALUE;
  Primitives primitives = Primitives.standard();
  SealingKeys keys = SealingKeys.NONE;
  UnaryOperator<Storage> storage = UnaryOperator.identity();
  Metrics metrics;
  Aggregator aggregator;
  CollectionEngine engine;

  Node(Path directory, Parameters parameters, long seed) throws IOException {
    this(directory, parameters, seed, node -> {});
  }

  /** {@code setUp} may change the fields before the first start. */
  Node(Path directory, Parameters parameters, long seed, Consumer<Node> setUp) throws IOException {
    this.directory = directory;
    this.parameters = parameters;
    disk = new FaultyDisk(new Random(seed));
    setUp.accept(this);
    start(parameters);
  }

  void start(Parameters served) throws IOException {
    metrics = new Metrics();
    aggregator =
        new Aggregator(
            new EmbeddedEngine.Settings(
                storage.apply(new DiskStorage(directory, primitives, disk)),
                clock,
                Duration.ZERO,
                1),
            memory,
            metrics);
    aggregator.useKeys(keys);
    engine = aggregator.add(served);
  }

  void restart(boolean powerCut) throws IOException {
    disk.crash(powerCut);
    catchThrowable(aggregator::close);
    disk.fault = FaultyDisk.Fault.NONE;
    start(parameters);
  }

  /** A stream that has had these reports, and is not finished. */
  Submission begin(long epoch, List<Report> reports) {
    Submission stream = aggregator.newSubmission();
    try {
      stream
          .add(engine.parameters().newRequest(epoch).addAllReports(reports).build().toByteArray())
          .join();
      return stream;
    } catch (CompletionException e) {
      stream.close();
      throw Refusal.of(e);
    }
  }

  SubmitResponse submit(long epoch, List<Report> reports) {
    return finish(begin(epoch, reports));
  }

  static <R> R finish(Inflow<R> stream) {
    try (stream) {
      return stream.finish().join();
    } catch (CompletionException e) {
      throw Refusal.of(e);
    }
  }

  static Status.Code refusal(Runnable call) {
    return catchThrowableOfType(Refusal.class, call::run).code();
  }

  Map<String, Long> counts(long epoch) throws IOException {
    Snapshot snapshot = engine.snapshot(epoch);
    return Fixtures.counts(
        IntStream.rangeClosed(1, snapshot.parameters().depth())
            .mapToObj(snapshot::bins)
            .flatMap(List::stream)
            .toList());
  }

  Path file(String name) {
    return directory.resolve(parameters.id()).resolve(name);
  }

  @Override
  public void close() throws IOException {
    disk.fault = FaultyDisk.Fault.NONE;
    aggregator.close();
  }
}
