package nebula.aggregator.internal.engine;

import com.google.common.io.Closer;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutorService;
import java.util.function.Consumer;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportParser;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.SubmitResponse;
import org.jspecify.annotations.Nullable;

/** The collections of one aggregator process. It knows no transport and no storage. */
public final class Aggregator implements Closeable {
  /** The rest of the heap is for messages in flight, compaction and results. */
  public static final long DEFAULT_MEMORY = Runtime.getRuntime().maxMemory() / 3;

  private static final Duration MAINTENANCE_PERIOD = Duration.ofMillis(500);

  final Health health;

  private final CollectionEngine.Factory factory;
  private final CollectionMemory.Pool memory;
  private final Counter reports;
  private final Counter relayed;
  private final Map<String, Served> served = new ConcurrentSkipListMap<>();

  @GuardedBy("this")
  private final List<ExecutorService> timers = new ArrayList<>();

  @GuardedBy("this")
  private SealingKeys keys = SealingKeys.NONE;

  /**
   * A collection's engine, and the parser that its senders' streams share unless it has a helper.
   */
  record Served(CollectionEngine engine, @Nullable ReportParser parser) {}

  /** {@code memory} is the heap that the open epochs of all collections may hold together. */
  public Aggregator(CollectionEngine.Factory factory, long memory, Metrics metrics) {
    this.factory = factory;
    health = metrics.health();
    this.memory = new CollectionMemory.Pool(memory, metrics.health());
    reports = metrics.counter("nebula_reports_total", "Reports received.", "collection", "outcome");
    relayed =
        metrics.counter(
            "nebula_gateway_reports_total",
            "Reports that the gateway opened, by the code of its encrypted answer.",
            "code");
    metrics.health().watch(Health.Cause.STORAGE, this::trouble);
    metrics
        .health()
        .watch(
            Health.Cause.CLOCK,
            () ->
                firstWith(Gauge.EPOCHS_CLOSED_AHEAD)
                    .map(
                        id ->
                            "a clock that was ahead has closed coming epochs of "
                                + id
                                + ". If the clock is right now, accept it with nebula clock"));
    for (Gauge gauge : Gauge.values()) {
      metrics.gauge(
          "nebula_" + gauge.name().toLowerCase(Locale.ROOT),
          gauge.help,
          "collection",
          () -> {
            Map<String, Long> values = new HashMap<>();
            served.forEach(
                (id, one) -> {
                  if (!(one.engine().parameters().usesHelper() && gauge.tellsOfOpenedReports())) {
                    values.compute(id, (unused, none) -> one.engine().gauges().get(gauge));
                  }
                });
            return values;
          });
    }
  }

  /** Gives the keys that open deliveries. It comes before any collection with a helper is added. */
  public synchronized void useKeys(SealingKeys keys) {
    if (collections().stream().anyMatch(engine -> engine.parameters().usesHelper())) {
      throw new IllegalStateException(
          "the keys must be given before a collection with a helper is added");
    }
    this.keys = keys;
  }

  /**
   * Restores a collection's epochs and serves it. Nothing happens by the clock until {@link
   * #serve}.
   */
  @CanIgnoreReturnValue
  public synchronized CollectionEngine add(Parameters parameters) throws IOException {
    if (served.containsKey(parameters.id())) {
      throw new IllegalArgumentException("collection " + parameters.id() + " is given twice");
    }
    CollectionMemory share = new CollectionMemory(parameters, memory);
    CollectionEngine engine;
    try {
      engine = factory.open(parameters, share, keys);
    } catch (IOException | RuntimeException e) {
      share.close();
      throw e;
    }
    served.put(
        parameters.id(),
        new Served(engine, parameters.usesHelper() ? null : new ReportParser(parameters.layout())));
    return engine;
  }

  /** Adds a collection, and keeps its epochs to the clock. */
  public synchronized void serve(Parameters parameters) throws IOException {
    timers.add(
        Threads.every(
            MAINTENANCE_PERIOD, "upkeep of " + parameters.id(), add(parameters)::maintain));
  }

  public List<CollectionEngine> collections() {
    return served.values().stream().map(Served::engine).toList();
  }

  public CollectionEngine collection(String id) {
    return find(id).engine();
  }

  /** The collection that a request names, if it has these parameters and takes such requests. */
  Served find(String id, ByteString fingerprint, SerializedRequest.Kind kind) {
    Served found = find(id);
    Parameters parameters = found.engine().parameters();
    if (parameters.usesHelper() && kind == SerializedRequest.Kind.SUBMIT) {
      throw Refusal.precondition(
          Reasons.HELPER_REQUIRED,
          "the reports of " + id + " are taken from its helper alone; upload them there");
    }
    if (!parameters.fingerprint().equals(fingerprint)) {
      throw Refusal.precondition(
          Reasons.FINGERPRINT_MISMATCH,
          "the sender's parameters for "
              + id
              + " differ from the aggregator's; use the same collection file");
    }
    if (!parameters.usesHelper() && kind == SerializedRequest.Kind.DELIVER) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT, id + " has no helper, so it takes no deliveries");
    }
    return found;
  }

  private Served find(String id) {
    Served found = served.get(id);
    if (found == null) {
      throw Refusal.unknownCollection(id);
    }
    return found;
  }

  public Submission newSubmission() {
    return newSubmission(engine -> {});
  }

  /** {@code admit} is told the stream's collection once that is known, and may throw a Refusal. */
  public Submission newSubmission(Consumer<CollectionEngine> admit) {
    return new Submission(this, reports, admit);
  }

  /** {@code admit} is as for {@link #newSubmission(Consumer)}. */
  public Delivery newDelivery(Consumer<CollectionEngine> admit) {
    return new Delivery(this, admit);
  }

  /**
   * Completes once it is durable that a helper has delivered all of an epoch. It does not block.
   */
  public CompletableFuture<Void> finishDelivery(FinishDeliveryRequest request) {
    try {
      CollectionEngine engine =
          find(request.getCollectionId(), request.getFingerprint(), SerializedRequest.Kind.DELIVER)
              .engine();
      return CompletableFuture.completedFuture(request)
          .thenComposeAsync(
              named -> {
                try {
                  return engine.finishDelivery(named.getEpoch(), named.getSealedReports());
                } catch (IOException e) {
                  throw new UncheckedIOException(e);
                }
              },
              engine.workers());
    } catch (RuntimeException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  /** A whole stream of one serialized {@code SubmitRequest}, which must have exactly one report. */
  public CompletableFuture<SubmitResponse> submitOne(
      byte[] request, Consumer<CollectionEngine> admit) {
    if (new SerializedRequest(request, SerializedRequest.Kind.SUBMIT).reports() != 1) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT, "a request through the gateway has exactly one report");
    }
    Submission submission = newSubmission(admit);
    return submission
        .add(request)
        .thenCompose(unused -> submission.finish())
        .whenComplete(
            (response, failure) -> {
              submission.close();
              relayed
                  .labelValues((failure == null ? Status.Code.OK : Refusal.codeOf(failure)).name())
                  .inc();
            });
  }

  /** Deletes the final histograms of the epochs that had ended by this time. */
  public void expireEndedBy(Instant time) throws IOException {
    // A Closer runs all of its steps, so one collection's failure holds up no other.
    try (Closer steps = Closer.create()) {
      for (CollectionEngine engine : collections()) {
        steps.register(() -> engine.expireBefore(engine.parameters().epochs().at(time)));
      }
    }
  }

  /**
   * Undoes what can be undone of a clock that was ahead, once the operator vouches for this one.
   */
  public void reopenComingEpochs() throws IOException {
    for (CollectionEngine engine : collections()) {
      engine.reopenComingEpochs();
    }
  }

  /** Says whose storage is failing, if any collection's is. */
  public Optional<String> trouble() {
    return firstWith(Gauge.STORAGE_FAILING).map(id -> "the reports of " + id + " cannot be stored");
  }

  private Optional<String> firstWith(Gauge gauge) {
    return collections().stream()
        .filter(engine -> engine.gauges().getOrDefault(gauge, 0L) > 0)
        .map(engine -> engine.parameters().id())
        .findFirst();
  }

  /** Watchers never finish by themselves, so they would hold up a drain. */
  public void dismissWatchers() {
    collections().forEach(engine -> engine.watchers().dismiss("the server is stopping"));
  }

  @Override
  public synchronized void close() throws IOException {
    collections().forEach(CollectionEngine::stopUpkeep);
    timers.forEach(Threads::stop);
    try (Closer closer = Closer.create()) {
      collections().forEach(closer::register);
    }
  }
}
