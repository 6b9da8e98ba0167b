package nebula.kafka.internal;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Lists;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.CollectionMemory;
import nebula.aggregator.internal.engine.EpochListing;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.Gauge;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.storage.internal.PrivateFiles;
import nebula.v1.EpochStatus;

/**
 * One collection on one node of a cluster. Any node takes any report, and answers for all of them.
 */
public final class KafkaEngine implements CollectionEngine {
  private static final Duration CLOSE_TIMEOUT = Duration.ofMinutes(5);
  private static final Duration LAG_PERIOD = Duration.ofSeconds(5);

  private final Parameters parameters;
  private final Clock clock;
  private final CollectionMemory memory;
  private final Closer resources = Closer.create();
  private final Brokers brokers;
  private final Ledger ledger;
  private final Closings closings;
  private final Deliveries deliveries;
  private final EpochKeys epochKeys;
  private final Pipeline pipeline;
  private final ExecutorService workers;

  private final KafkaIntake.Shared intakes;
  private final LocalStores stores;
  private final Health health;
  private final Lag lag;

  /** Only maintain() uses this, and its caller runs it on one thread at a time. */
  private final Stopwatch sinceLag = Stopwatch.createStarted();

  private volatile boolean failing;

  /**
   * Makes Kafka engines.
   *
   * @param kafka Kafka's own client settings, with {@code bootstrap.servers}
   * @param partitions for the topics of a new collection
   * @param backlog the unprocessed records of a collection at which Submit is refused
   * @param closePatience how long closing waits for running streams
   */
  public record Settings(
      Map<String, Object> kafka,
      int partitions,
      long backlog,
      LocalStores stores,
      Primitives primitives,
      Clock clock,
      Duration closePatience,
      int threads,
      Metrics metrics)
      implements Factory {
    @Override
    public CollectionEngine open(Parameters parameters, CollectionMemory memory, SealingKeys keys)
        throws IOException {
      return new KafkaEngine(parameters, this, memory, keys);
    }

    @Override
    public String toString() {
      return "Settings[hidden]";
    }
  }

  private KafkaEngine(
      Parameters parameters, Settings settings, CollectionMemory memory, SealingKeys keys)
      throws IOException {
    this.parameters = parameters;
    this.memory = memory;
    clock = settings.clock();
    stores = settings.stores();
    health = settings.metrics().health();
    lag = new Lag(settings.backlog());
    // Old stores are deleted first, so that it happens even if the brokers are away.
    stores.prepare();
    epochKeys = new EpochKeys(settings.primitives(), parameters, keys);
    // The workers outnumber the cores, since they mostly wait for the brokers.
    workers = Threads.pool("intake-" + parameters.id(), 4 * settings.threads());
    try {
      brokers =
          resources.register(new Brokers(settings.kafka(), parameters, settings.partitions()));
      Path finals =
          PrivateFiles.createDirectories(
              stores.directory.resolve("finals").resolve(parameters.id()));
      ledger =
          resources.register(
              new Ledger(
                  parameters,
                  brokers.topics,
                  brokers.newConsumer(),
                  brokers::ends,
                  new FinalFiles(finals)));
      ledger.start();
      ReportWriter writer =
          resources.register(new ReportWriter(brokers::newTransactionalProducer, ledger, health));
      writer.start();
      intakes = new KafkaIntake.Shared(brokers, ledger, writer, workers);
      agreeOnParameters(parameters, brokers, ledger);
      closings = new Closings(parameters, brokers, ledger, settings.closePatience());
      deliveries = new Deliveries(parameters, brokers, ledger, keys, clock);
      Counter work =
          settings
              .metrics()
              .counter(
                  "nebula_kafka_layers_total",
                  "Layers of reports that this node has handled.",
                  "collection",
                  "partition");
      Stage.Shared shared =
          new Stage.Shared(
              parameters,
              settings.primitives(),
              new Recovery(settings.primitives(), parameters),
              epochKeys,
              ledger::epochIfWhole,
              brokers.topics.partitions(),
              work);
      pipeline = resources.register(new Pipeline(brokers, shared, stores, settings.threads()));
      resources.register(new Eraser(parameters, brokers, ledger, stores));
    } catch (IOException | RuntimeException e) {
      resources.close();
      throw e;
    }
  }

  @Override
  public Parameters parameters() {
    return parameters;
  }

  @Override
  public Executor workers() {
    return workers;
  }

  @Override
  public Watchers watchers() {
    return ledger.watchers;
  }

  @Override
  public Intake enter(long number) throws IOException {
    requireStarted(number);
    if (isOver(number)) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    if (ledger.epoch(number).isEmpty()) {
      // The epoch is announced first, so that it gets closed however far the processing lags.
      brokers.announce(Kind.OPENED.of(number, List.of()));
      ledger.catchUp();
    }
    if (ledger.epoch(number).isEmpty()) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    return new KafkaIntake(intakes, number, records -> requireRoom(number, records));
  }

  /** Neither the heap nor the backlog sets a limit, since both depend on what the reports hold. */
  @Override
  public Intake enterDelivery(long number, ByteString sealingKey) throws IOException {
    requireStarted(number);
    deliveries.admit(number, sealingKey);
    return new KafkaIntake(intakes, number, records -> {});
  }

  @Override
  public CompletableFuture<Void> finishDelivery(long number, long sealedReports)
      throws IOException {
    requireStarted(number);
    deliveries.finish(number, sealedReports);
    return CompletableFuture.completedFuture(null);
  }

  @Override
  public List<EpochStatus> epochs() throws IOException {
    ledger.catchUp();
    return EpochListing.of(
        parameters.epochs().at(clock.instant()),
        ledger.closedBefore(),
        Lists.reverse(ledger.epochs()).stream()
            .limit(EpochListing.MAX_STORED)
            .map(EpochLedger::status));
  }

  @Override
  public Snapshot snapshot(long number) throws IOException {
    ledger.catchUp();
    requireStarted(number);
    Optional<EpochLedger> epoch = ledger.epoch(number);
    return epoch.isPresent()
        ? epoch.get().snapshot()
        : Snapshot.empty(parameters, emptyStatus(number));
  }

  /** A final histogram never changes, so reading one does not wait for the brokers. */
  @Override
  public EpochBins read(long number, int depth, BinFilter filter) throws IOException {
    Optional<EpochLedger> closed = ledger.epoch(number).filter(EpochLedger::isFinal);
    return closed.isPresent()
        ? closed.get().read(depth, filter)
        : snapshot(number).read(depth, filter);
  }

  /** Every node deletes its copy when it reads the entry, and cleans up the brokers' later. */
  @Override
  public void expireBefore(long number) throws IOException {
    for (EpochLedger epoch : ledger.epochs()) {
      Optional<Entry<?, ?>> expiry =
          epoch.number < Math.min(number, ledger.closedBefore())
              ? epoch.expiry()
              : Optional.empty();
      if (expiry.isPresent()) {
        brokers.announce(expiry.get());
        ledger.catchUpOnControl();
      }
    }
  }

  @Override
  public void watch(RevealFeed feed) throws IOException {
    ledger.watch(feed);
  }

  /** Waits for the backlog and for every cascade. If the caller leaves first, closing goes on. */
  @Override
  public EpochStatus closeEpoch(long number) throws IOException {
    ledger.catchUp();
    requireStarted(number);
    closings.markPast(clock.instant());
    if (ledger.epoch(number).filter(known -> known.hasReached(Phase.CLOSING)).isEmpty()) {
      closings.begin(number, clock.instant());
      ledger.catchUp();
    }
    if (ledger.epoch(number).isEmpty()) {
      return emptyStatus(number);
    }
    for (Stopwatch waited = Stopwatch.createStarted();
        !ledger.epoch(number).orElseThrow().isFinal();
        closings.advance(clock.instant())) {
      if (io.grpc.Context.current().isCancelled()
          || waited.elapsed().compareTo(CLOSE_TIMEOUT) > 0) {
        throw new Refusal(
            Status.Code.UNAVAILABLE, "epoch " + number + " is still closing; ask again");
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(50));
    }
    return ledger.epoch(number).orElseThrow().status();
  }

  @Override
  public void maintain() throws IOException {
    ledger.epochsIfWhole().forEach(epoch -> memory.note(epoch.number, epoch.heapBytes()));
    try {
      stores.makeRoom();
      if (!ledger.isWhole()) {
        throw new IOException("this node is reading the results anew");
      }
      closings.advance(clock.instant());
      ledger.watchers.passEmptyEpochs(parameters, ledger.closedBefore());
      if (failing || lag.isNearLimit() || sinceLag.elapsed().compareTo(LAG_PERIOD) > 0) {
        lag.measure(brokers::lag);
        ledger.catchUp();
        sinceLag.reset().start();
      }
      closings.cleanUp();
      if (parameters.usesHelper()) {
        deliveries.holdKeys();
      }
      failing = false;
    } catch (IOException e) {
      failing = true;
      throw e;
    }

    Optional<IOException> stall = epochKeys.stall();
    if (stall.isPresent()) {
      throw stall.get();
    }
  }

  @Override
  public void reopenComingEpochs() throws IOException {
    closings.reopenComing(clock.instant());
  }

  @Override
  public Map<Gauge, Long> gauges() {
    List<EpochLedger> open =
        ledger.epochsIfWhole().stream().filter(epoch -> !epoch.isFinal()).toList();
    Map<Gauge, Long> gauges =
        new EnumMap<>(
            Map.of(
                Gauge.OPEN_EPOCHS,
                (long) open.size(),
                Gauge.OVERDUE_EPOCHS,
                open.stream().filter(epoch -> isOver(epoch.number)).count(),
                Gauge.INDEX_BYTES,
                ledger.heapBytes(),
                Gauge.INDEX_LIMIT_BYTES,
                memory.limit(),
                Gauge.KAFKA_LAG_RECORDS,
                lag.measured(),
                Gauge.STORAGE_FAILING,
                failing
                        || !ledger.isWhole()
                        || pipeline.hasFailed()
                        || epochKeys.stall().isPresent()
                    ? 1L
                    : 0L));
    Instant now = clock.instant();
    long closedBefore = ledger.closedBeforeIfWhole();
    long current = parameters.epochs().at(now);
    boolean closed =
        ledger
            .epochIfWhole(current)
            .map(epoch -> epoch.hasReached(Phase.CLOSING))
            .orElse(current >= 0 && current < closedBefore);
    gauges.put(Gauge.EPOCHS_CLOSED_AHEAD, EpochListing.closedAhead(parameters, closedBefore, now));
    gauges.put(Gauge.CURRENT_EPOCH_CLOSED, closed ? 1L : 0L);
    if (parameters.usesHelper()) {
      gauges.put(
          Gauge.SEALED_REPORTS,
          open.stream().mapToLong(epoch -> epoch.status().getReports()).sum());
    }
    return gauges;
  }

  @Override
  public void close() throws IOException {
    Threads.stop(workers);
    resources.close();
  }

  private static void agreeOnParameters(Parameters parameters, Brokers brokers, Ledger ledger)
      throws IOException {
    ledger.catchUp();
    if (ledger.fingerprint().isEmpty()) {
      brokers.announce(Kind.PARAMETERS.of(0, Span.of(parameters.fingerprint().toByteArray())));
      ledger.catchUp();
    }
    if (!ledger.fingerprint().equals(Optional.of(parameters.fingerprint()))) {
      throw new IOException(
          "collection "
              + parameters.id()
              + " differs from the cluster's; use the same file, or give the changed collection a"
              + " new id");
    }
  }

  /** Every node holds every revealed value, and senders can make up any number of them. */
  private void requireRoom(long epoch, int records) {
    memory.requireRoom(epoch, ledger.epoch(epoch).orElseThrow().heapBytes());
    if (!lag.admits(records)) {
      String why = "the backlog of " + parameters.id() + " is at its limit";
      health.refused(Health.Cause.BUSY, why);
      throw new Refusal(Status.Code.RESOURCE_EXHAUSTED, why + "; try again later");
    }
  }

  private boolean isOver(long number) {
    return ledger.isOver(number, clock.instant());
  }

  private void requireStarted(long number) {
    if (ledger.epoch(number).isEmpty()
        && !(number >= 0 && isOver(number))
        && !parameters.epochs().hasStarted(number, clock.instant())) {
      throw EpochRefusals.notStarted(parameters, number);
    }
  }

  private EpochStatus emptyStatus(long number) {
    return EpochListing.empty(parameters, number, ledger.closedBefore());
  }
}
