package nebula.aggregator.internal.embedded;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Streams;
import com.google.common.io.Closer;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.logging.Logger;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.CollectionMemory;
import nebula.aggregator.internal.engine.EpochListing;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.Gauge;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.Reveals;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.FinalScan;
import nebula.aggregator.internal.store.SealedLog;
import nebula.aggregator.internal.store.Storage;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Threads;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * Takes the epochs of one collection through their lives, in this process and on its own threads.
 */
public final class EmbeddedEngine implements CollectionEngine {
  private static final Logger LOG = Logger.getLogger(EmbeddedEngine.class.getName());

  private final Parameters parameters;
  private final CollectionStore store;
  private final Settings settings;
  private final CollectionMemory memory;
  private final ExecutorService workers;
  private final SealingKeys keys;
  private final Intakes intakes;
  private final Opening opening;
  private final Watchers watchers = new Watchers();

  // These maps change only while holding this, which is never held for long. They are concurrent so
  // that intake, gauges and maintenance can read them without the lock.
  private final NavigableMap<Long, OpenEpoch> open = new ConcurrentSkipListMap<>();
  private final NavigableMap<Long, EpochStatus> closed = new ConcurrentSkipListMap<>();

  /**
   * This lock is held while epochs are closed, compacted or rebuilt, which can take long. It is
   * taken before the engine's own.
   */
  private final Object maintenance = new Object();

  @GuardedBy("maintenance")
  private final Compaction compaction;

  /**
   * Makes embedded engines.
   *
   * @param closePatience how long closing waits for running streams
   * @param threads how many threads open and index the reports of each collection
   */
  public record Settings(Storage storage, Clock clock, Duration closePatience, int threads)
      implements Factory {
    public static final Duration PATIENCE = Duration.ofSeconds(5);

    public Settings(Storage storage, Clock clock) {
      this(storage, clock, PATIENCE, Limits.DEFAULT.threads());
    }

    @Override
    public CollectionEngine open(Parameters parameters, CollectionMemory memory, SealingKeys keys)
        throws IOException {
      return new EmbeddedEngine(parameters, this, memory, keys);
    }
  }

  private EmbeddedEngine(
      Parameters parameters, Settings settings, CollectionMemory memory, SealingKeys keys)
      throws IOException {
    this.parameters = parameters;
    this.settings = settings;
    this.memory = memory;
    this.keys = keys;
    store = settings.storage().open(parameters);
    workers = Threads.pool("intake-" + parameters.id(), settings.threads());
    intakes = new Intakes(parameters, watchers);
    opening = new Opening(parameters, settings, keys, memory, open.values(), watchers);
    compaction = new Compaction(settings.clock());
    store.closedEpochs().forEach(status -> closed.put(status.getEpoch(), status));
    try {
      for (long epoch : store.openEpochs()) {
        open.put(epoch, OpenEpoch.load(parameters, epoch, store, memory));
      }
      if (parameters.usesHelper()) {
        keepUpDeliveries();
      }
    } catch (IOException e) {
      close();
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
    return watchers;
  }

  @Override
  public synchronized Intake enter(long number) throws IOException {
    OpenEpoch epoch = admitting(number);
    if (!epoch.enter()) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    return intakes.ofReports(epoch);
  }

  @Override
  public Intake enterDelivery(long number, ByteString sealingKey) throws IOException {
    SealedEpoch delivery = unfinishedDelivery(number);
    if (delivery == null) {
      return Intakes.DISCARDING;
    }
    SealedLog log = intakes.writing(() -> delivery.enter(sealingKey, keys));
    return intakes.ofDelivery(delivery, log, () -> isOver(number), opening::wake);
  }

  @Override
  public CompletableFuture<Void> finishDelivery(long number, long claimed) throws IOException {
    SealedEpoch delivery = unfinishedDelivery(number);
    long count =
        delivery == null
            ? status(number).getReports()
            : intakes.writing(() -> delivery.finish(claimed)).sealedReports();
    // The first count stands, since the epoch may have closed with it.
    if (count != claimed) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    return CompletableFuture.completedFuture(null);
  }

  @Override
  public synchronized List<EpochStatus> epochs() {
    long current = parameters.epochs().at(settings.clock().instant());
    return EpochListing.of(
        current,
        store.closedBefore(),
        Streams.concat(
            Stream.ofNullable(current < 0 ? null : status(current)),
            open.values().stream().map(OpenEpoch::status),
            closed.descendingMap().values().stream().limit(EpochListing.MAX_STORED)));
  }

  @Override
  public Snapshot snapshot(long number) throws IOException {
    OpenEpoch epoch;
    synchronized (this) {
      requireStarted(number);
      epoch = open.get(number);
      if (epoch == null && !hasFinal(number)) {
        return Snapshot.empty(parameters, status(number));
      }
    }
    return epoch != null ? epoch.snapshot() : Snapshot.of(store.finalHistogram(number));
  }

  @Override
  public EpochBins read(long number, int depth, BinFilter filter) throws IOException {
    return hasFinal(number)
        ? Snapshot.read(new FinalScan(store.finalContent(number), parameters), depth, filter)
        : snapshot(number).read(depth, filter);
  }

  @Override
  public void expireBefore(long number) throws IOException {
    synchronized (maintenance) {
      for (EpochStatus status : closed.headMap(Math.min(number, store.closedBefore())).values()) {
        if (!status.getExpired()) {
          EpochStatus expired = status.toBuilder().setExpired(true).build();
          store.expire(expired);
          synchronized (this) {
            closed.put(status.getEpoch(), expired);
          }
          LOG.info("expired epoch %d of %s".formatted(status.getEpoch(), parameters.id()));
        }
      }
    }
  }

  @Override
  public void watch(RevealFeed feed) throws IOException {
    synchronized (this) {
      if (feed.epoch().stream().noneMatch(this::hasFinal)) {
        open.values().forEach(epoch -> feed.offer(epoch.reveals));
        watchers.add(feed);
        return;
      }
    }
    feed.offer(
        new Reveals(new FinalScan(store.finalContent(feed.epoch().orElseThrow()), parameters)));
  }

  @CanIgnoreReturnValue
  @Override
  public EpochStatus closeEpoch(long number) throws IOException {
    synchronized (maintenance) {
      OpenEpoch epoch;
      synchronized (this) {
        requireStarted(number);
        if (isClosed(number)) {
          return status(number);
        }
        epoch = openEpoch(number);
      }
      if (epoch.delivery != null && !epoch.phase().hasStopped()) {
        epoch.delivery.stop();
        opening.catchUp(epoch, epoch.delivery);
      }
      EpochStatus status =
          epoch.close(
              isOver(number) ? EpochState.EPOCH_STATE_CLOSED : EpochState.EPOCH_STATE_CLOSED_EARLY,
              settings.closePatience(),
              store,
              settings.storage().primitives().random());
      synchronized (this) {
        closed.put(number, status);
        open.remove(number);
      }
      memory.release(number);
      watchers.wake();
      LOG.info(
          "closed epoch %d of %s with %d reports"
              .formatted(number, parameters.id(), status.getReports()));
      return status;
    }
  }

  @Override
  public void maintain() throws IOException {
    synchronized (maintenance) {
      for (OpenEpoch epoch : open.values()) {
        if (epoch.phase() != Phase.SEALED && epoch.isBroken()) {
          rebuild(epoch);
        }
      }
      long firstOpen =
          Math.max(store.closedBefore(), parameters.epochs().firstOpen(settings.clock().instant()));
      try (Closer steps = Closer.create()) {
        // A Closer runs its steps last to first, and all of them even if one fails.
        steps.register(this::tend);
        steps.register(parameters.usesHelper() ? this::keepUpDeliveries : this::compact);
        steps.register(this::probeAfterFailure);
        steps.register(() -> watchers.passEmptyEpochs(parameters, store.closedBefore()));
        for (OpenEpoch epoch : open.descendingMap().values()) {
          if (epoch.number < firstOpen || epoch.isDelivered() || epoch.phase() == Phase.SEALED) {
            steps.register(() -> closeEpoch(epoch.number));
          }
        }
        if (firstOpen > store.closedBefore()) {
          steps.register(() -> storeClosedBefore(firstOpen));
        }
      } catch (RejectedExecutionException e) {
        LOG.fine("opening was cut short, and goes on at the next start");
      }
    }
  }

  @Override
  public void reopenComingEpochs() throws IOException {
    synchronized (maintenance) {
      long firstOpen = parameters.epochs().firstOpen(settings.clock().instant());
      if (firstOpen < store.closedBefore()) {
        storeClosedBefore(firstOpen);
        LOG.warning(
            "reopened the empty epochs of %s from %d on".formatted(parameters.id(), firstOpen));
      }
    }
  }

  @Override
  public void stopUpkeep() {
    opening.close();
  }

  @Override
  public Map<Gauge, Long> gauges() {
    boolean failing =
        intakes.writesFail()
            || opening.isFailing()
            || open.values().stream().anyMatch(OpenEpoch::isFailing);
    Map<Gauge, Long> gauges = new EnumMap<>(EpochGauges.of(parameters, open.values()));
    gauges.put(Gauge.OPEN_EPOCHS, (long) open.size());
    gauges.put(Gauge.OVERDUE_EPOCHS, open.keySet().stream().filter(this::isOver).count());
    gauges.put(Gauge.INDEX_LIMIT_BYTES, memory.limit());
    Instant now = settings.clock().instant();
    long current = parameters.epochs().at(now);
    gauges.put(
        Gauge.EPOCHS_CLOSED_AHEAD, EpochListing.closedAhead(parameters, store.closedBefore(), now));
    gauges.put(Gauge.CURRENT_EPOCH_CLOSED, current >= 0 && isClosed(current) ? 1L : 0L);
    gauges.put(Gauge.STORAGE_FAILING, failing ? 1L : 0L);
    return gauges;
  }

  @Override
  public void close() throws IOException {
    Threads.stop(workers);
    intakes.close();
    opening.close();
    try (Closer closer = Closer.create()) {
      for (OpenEpoch epoch : open.values()) {
        closer.register(epoch.delivery);
        closer.register(epoch::release);
      }
    }
  }

  private synchronized void storeClosedBefore(long epoch) throws IOException {
    store.setClosedBefore(epoch);
  }

  private void probeAfterFailure() throws IOException {
    if (intakes.writesFail()) {
      store.probe();
      intakes.writesWork();
    }
  }

  private void rebuild(OpenEpoch broken) throws IOException {
    OpenEpoch fresh = broken.reload(store);
    synchronized (this) {
      open.put(fresh.number, fresh);
      watchers.dismiss("the server's storage failed");
    }
    LOG.warning(
        "read epoch " + fresh.number + " of " + parameters.id() + " from its journal again");
  }

  private void tend() throws IOException {
    for (OpenEpoch epoch : open.values()) {
      int revealed = epoch.log.index().bins().size();
      epoch.tend();
      if (epoch.log.index().bins().size() > revealed) {
        watchers.wake();
      }
    }
  }

  private void compact() throws IOException {
    synchronized (maintenance) {
      compaction.runWhereDue(open.values());
    }
  }

  /** Resumes opening after a failure, and holds the keys of the epochs that have yet to close. */
  private void keepUpDeliveries() throws IOException {
    long oldest = store.closedBefore();
    for (OpenEpoch epoch : open.values()) {
      requireNonNull(epoch.delivery).mend();
      oldest = Math.min(oldest, epoch.number);
    }
    opening.wake();
    while (closed.containsKey(oldest)) {
      oldest++;
    }
    keys.holdFrom(parameters, oldest);
  }

  /**
   * Returns null for a finished delivery, whether its epoch has closed or not, and whatever the
   * clock says.
   */
  private synchronized @Nullable SealedEpoch unfinishedDelivery(long number) throws IOException {
    OpenEpoch epoch = open.get(number);
    boolean finished = epoch != null ? epoch.isDelivered() : status(number).hasClients();
    return finished ? null : admitting(number).delivery;
  }

  @GuardedBy("this")
  private OpenEpoch admitting(long number) throws IOException {
    requireStarted(number);
    if (isOver(number) || isClosed(number)) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    return openEpoch(number);
  }

  @GuardedBy("this")
  private OpenEpoch openEpoch(long number) throws IOException {
    OpenEpoch epoch = open.get(number);
    if (epoch == null) {
      epoch = intakes.writing(() -> OpenEpoch.load(parameters, number, store, memory));
      open.put(number, epoch);
      watchers.offer(epoch.reveals);
    }
    return epoch;
  }

  /** Says whether an epoch has a final histogram, and throws the Refusal if that has expired. */
  private boolean hasFinal(long number) {
    EpochStatus status = closed.get(number);
    if (status != null && status.getExpired()) {
      throw EpochRefusals.expired(parameters, number);
    }
    return status != null;
  }

  private boolean isOver(long number) {
    return number < store.closedBefore()
        || number < parameters.epochs().firstOpen(settings.clock().instant());
  }

  private boolean isClosed(long number) {
    return closed.containsKey(number)
        || (number < store.closedBefore() && !open.containsKey(number));
  }

  private void requireStarted(long number) {
    boolean known = number >= 0 && (open.containsKey(number) || isClosed(number));
    if (!known && !parameters.epochs().hasStarted(number, settings.clock().instant())) {
      throw EpochRefusals.notStarted(parameters, number);
    }
  }

  private synchronized EpochStatus status(long number) {
    OpenEpoch epoch = open.get(number);
    return epoch != null
        ? epoch.status()
        : closed.getOrDefault(number, EpochListing.empty(parameters, number, store.closedBefore()));
  }
}
