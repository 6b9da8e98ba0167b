package nebula.aggregator.internal.embedded;

import com.google.common.collect.Streams;
import com.google.common.io.Closer;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.function.LongSupplier;
import java.util.function.ToLongFunction;
import java.util.logging.Logger;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.EpochListing;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.Gauge;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.Reveals;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.EpochLog;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.aggregator.internal.store.Storage;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Threads;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/**
 * Takes the epochs of one collection through their lives, in this process and on its own threads.
 */
public final class EmbeddedEngine implements CollectionEngine {
  private static final Logger LOG = Logger.getLogger(EmbeddedEngine.class.getName());

  private static final Duration LEISURE = Duration.ofMinutes(1);

  private final Parameters parameters;
  private final CollectionStore store;
  private final Settings settings;
  private final LongSupplier memory;
  private final ExecutorService workers;
  private final ExecutorService syncer;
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
  private Instant lastCompaction;

  @GuardedBy("maintenance")
  private boolean compactionFailed;

  /** This is volatile because any intake thread may set it, and maintenance clears it. */
  private volatile boolean writesFail;

  /**
   * Makes embedded engines.
   *
   * @param closePatience how long closing waits for running streams
   * @param threads how many threads index the reports of each collection
   */
  public record Settings(Storage storage, Clock clock, Duration closePatience, int threads)
      implements Factory {
    public static final Duration PATIENCE = Duration.ofSeconds(5);

    public Settings(Storage storage, Clock clock) {
      this(storage, clock, PATIENCE, Limits.DEFAULT.threads());
    }

    @Override
    public CollectionEngine open(Parameters parameters, LongSupplier memory) throws IOException {
      return new EmbeddedEngine(parameters, this, memory);
    }
  }

  private EmbeddedEngine(Parameters parameters, Settings settings, LongSupplier memory)
      throws IOException {
    this.parameters = parameters;
    this.settings = settings;
    this.memory = memory;
    store = settings.storage().open(parameters);
    workers = Threads.pool("intake-" + parameters.id(), settings.threads());
    syncer = Threads.pool("sync-" + parameters.id(), 1);
    lastCompaction = settings.clock().instant();
    store.closedEpochs().forEach(status -> closed.put(status.getEpoch(), status));
    try {
      for (long epoch : store.openEpochs()) {
        open.put(epoch, new OpenEpoch(parameters, epoch, store.openLog(epoch)));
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
    requireStarted(number);
    if (isOver(number) || isClosed(number)) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    OpenEpoch epoch = openEpoch(number);
    if (!epoch.enter()) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    return new Admitted(epoch);
  }

  @Override
  public synchronized List<EpochStatus> epochs() {
    long current = parameters.epochs().at(settings.clock().instant());
    return EpochListing.of(
        current,
        store.closedBefore(),
        Streams.concat(
            Stream.ofNullable(closed.get(current)),
            open.values().stream().map(OpenEpoch::status),
            closed.descendingMap().values().stream().limit(EpochListing.MAX_STORED)));
  }

  @Override
  public Snapshot snapshot(long number) throws IOException {
    OpenEpoch epoch;
    synchronized (this) {
      requireStarted(number);
      epoch = open.get(number);
      if (epoch == null && !closed.containsKey(number)) {
        return Snapshot.empty(parameters, emptyStatus(number));
      }
    }
    return epoch != null ? epoch.snapshot() : Snapshot.of(store.finalHistogram(number));
  }

  @Override
  public void watch(RevealFeed feed) throws IOException {
    synchronized (this) {
      if (feed.epoch().stream().noneMatch(closed::containsKey)) {
        open.values().forEach(epoch -> feed.offer(epoch.reveals));
        watchers.add(feed);
        return;
      }
    }
    FinalHistogram histogram = store.finalHistogram(feed.epoch().orElseThrow());
    feed.offer(
        new Reveals(
            histogram.status().getEpoch(), histogram.bins(), histogram.status().getState()));
  }

  @CanIgnoreReturnValue
  @Override
  public EpochStatus closeEpoch(long number) throws IOException {
    synchronized (maintenance) {
      OpenEpoch epoch;
      synchronized (this) {
        requireStarted(number);
        if (isClosed(number)) {
          return closed.getOrDefault(number, emptyStatus(number));
        }
        epoch = openEpoch(number);
      }
      EpochStatus status =
          epoch.close(
              isOver(number) ? EpochState.EPOCH_STATE_CLOSED : EpochState.EPOCH_STATE_CLOSED_EARLY,
              settings.closePatience(),
              store);
      synchronized (this) {
        closed.put(number, status);
        open.remove(number);
      }
      watchers.wake();
      LOG.info(
          "closed epoch "
              + number
              + " of "
              + parameters.id()
              + " with "
              + status.getReports()
              + " reports");
      return status;
    }
  }

  @Override
  public void maintain() throws IOException {
    synchronized (maintenance) {
      for (OpenEpoch epoch : open.values()) {
        if (epoch.phase() == Phase.SEALED) {
          closeEpoch(epoch.number);
        } else if (epoch.isBroken()) {
          rebuild(epoch);
        }
      }
      long firstOpen =
          Math.max(store.closedBefore(), parameters.epochs().firstOpen(settings.clock().instant()));
      // Writing the same state again finds out whether a full disk has room, even with no traffic.
      if (firstOpen > store.closedBefore() || writesFail) {
        synchronized (this) {
          store.setClosedBefore(firstOpen);
        }
        writesFail = false;
      }
      for (long number : open.headMap(firstOpen).keySet()) {
        closeEpoch(number);
      }
      watchers.passEmptyEpochs(parameters, firstOpen);
      compactWhereDue();
    }
  }

  @Override
  public Map<Gauge, Long> gauges() {
    boolean failing = writesFail || open.values().stream().anyMatch(OpenEpoch::isBroken);
    return Map.of(
        Gauge.OPEN_EPOCHS,
        (long) open.size(),
        Gauge.OVERDUE_EPOCHS,
        open.keySet().stream().filter(this::isOver).count(),
        Gauge.WAITING_REPORTS,
        sum(log -> log.index().waitingReports()),
        Gauge.INDEX_BYTES,
        heapBytes(),
        Gauge.INDEX_LIMIT_BYTES,
        memory.getAsLong(),
        Gauge.JOURNAL_BYTES,
        sum(EpochLog::storedBytes),
        Gauge.STORAGE_FAILING,
        failing ? 1L : 0L);
  }

  @Override
  public void close() throws IOException {
    Threads.stop(workers);
    Threads.stop(syncer);
    try (Closer closer = Closer.create()) {
      open.values().forEach(epoch -> closer.register(epoch::release));
    }
  }

  private void rebuild(OpenEpoch broken) throws IOException {
    broken.release();
    OpenEpoch fresh = new OpenEpoch(parameters, broken.number, store.openLog(broken.number));
    synchronized (this) {
      open.put(fresh.number, fresh);
      watchers.dismiss("the server's storage failed");
    }
    LOG.warning(
        "read epoch " + fresh.number + " of " + parameters.id() + " from its journal again");
  }

  /** Compaction holds up intake, so it comes once a minute unless history is piling up fast. */
  @GuardedBy("maintenance")
  private void compactWhereDue() throws IOException {
    Instant now = settings.clock().instant();
    boolean atLeisure = Duration.between(lastCompaction, now).abs().compareTo(LEISURE) >= 0;
    for (OpenEpoch epoch : open.values()) {
      // Compaction can fill a nearly full disk, so after a failure the next try waits a minute.
      if ((atLeisure || !compactionFailed) && epoch.needsCompaction(atLeisure)) {
        lastCompaction = now;
        compactionFailed = true;
        epoch.compact();
        compactionFailed = false;
      }
    }
  }

  @GuardedBy("this")
  private OpenEpoch openEpoch(long number) throws IOException {
    OpenEpoch epoch = open.get(number);
    if (epoch == null) {
      try {
        epoch = new OpenEpoch(parameters, number, store.openLog(number));
      } catch (IOException e) {
        writesFail = true;
        throw e;
      }
      open.put(number, epoch);
      watchers.offer(epoch.reveals);
    }
    return epoch;
  }

  private long heapBytes() {
    return sum(log -> log.index().heapBytes());
  }

  private long sum(ToLongFunction<EpochLog> figure) {
    return open.values().stream().map(epoch -> epoch.log).mapToLong(figure).sum();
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

  private EpochStatus emptyStatus(long number) {
    return EpochListing.empty(number, store.closedBefore());
  }

  private final class Admitted implements Intake {
    private final OpenEpoch epoch;
    private long mark;

    Admitted(OpenEpoch epoch) {
      this.epoch = epoch;
    }

    @Override
    public OptionalInt add(ReportBatch reports) throws IOException {
      BinTree bins = epoch.log.index().bins();
      int revealedBefore = bins.size();
      Optional<OpenEpoch.Added> added;
      try {
        added = epoch.add(reports, heapBytes() >= memory.getAsLong());
      } catch (IOException e) {
        writesFail = true;
        throw e;
      }
      if (bins.size() > revealedBefore) {
        watchers.wake();
      }
      if (added.isEmpty()) {
        return OptionalInt.empty();
      }
      mark = added.get().mark();
      return OptionalInt.of(added.get().accepted());
    }

    /** One thread syncs, so the streams that queue behind an fsync share the next one. */
    @Override
    public CompletableFuture<Void> commit() {
      return CompletableFuture.runAsync(
          () -> {
            try {
              epoch.commit(mark);
            } catch (IOException e) {
              throw new UncheckedIOException(e);
            }
          },
          syncer);
    }

    @Override
    public void leave() {
      epoch.leave();
    }
  }
}
