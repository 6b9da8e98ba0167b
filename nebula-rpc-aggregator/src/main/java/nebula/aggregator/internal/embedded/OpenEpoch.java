package nebula.aggregator.internal.embedded;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.logging.Logger;
import nebula.aggregator.internal.engine.CollectionMemory;
import nebula.aggregator.internal.engine.Reveals;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.index.TagIndex;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.EpochLog;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.ReportBatch;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * An epoch that takes reports: it orders intake, snapshots and closing around one log and index.
 */
final class OpenEpoch {
  private static final Logger LOG = Logger.getLogger(OpenEpoch.class.getName());

  private static final long MIN_GARBAGE_BYTES = 1L << 20;
  private static final long URGENT_GARBAGE_BYTES = 512L << 20;

  final long number;
  final EpochLog log;
  final Reveals reveals;

  /** This is null unless the collection has a helper. */
  final @Nullable SealedEpoch delivery;

  private final Parameters parameters;
  private final TagIndex index;
  private final CollectionMemory memory;
  private final Indexer indexer;

  /** The bins that may be seen before closing. Those of listed values are exact, so none may. */
  private final BinTree shown;

  /**
   * Slices of batches share this lock. Whoever holds it alone sees every report either whole or not
   * at all. One that waits for it holds up intake, so nothing long runs under it.
   */
  private final ReadWriteLock gate = new ReentrantReadWriteLock();

  /** This lock is held while the epoch is closed or released. It is taken before all others. */
  private final Object ending = new Object();

  /** This lock keeps the log open during a sync. It is taken after the gate. */
  private final Object syncing = new Object();

  @GuardedBy("this")
  private Phase phase = Phase.OPEN;

  /** Sealing fixes this, so a closing that is tried again stores the same noise. */
  @GuardedBy("this")
  private @Nullable FinalHistogram result;

  @GuardedBy("this")
  private int streams;

  /** The batches that are being added. Closing waits for them, so each is counted whole. */
  @GuardedBy("this")
  private int batches;

  private OpenEpoch(
      Parameters parameters,
      long number,
      EpochLog log,
      @Nullable SealedEpoch delivery,
      CollectionMemory memory) {
    this.parameters = parameters;
    this.number = number;
    this.log = log;
    this.delivery = delivery;
    this.memory = memory;
    index = log.index();
    indexer = new Indexer(parameters, number, log, memory, () -> advance(Phase.BROKEN));
    shown = parameters.isListed() ? new BinTree(parameters) : index.bins();
    reveals = new Reveals(number, shown, EpochState.EPOCH_STATE_OPEN);
  }

  /** Reads an epoch from its logs, or creates them. */
  static OpenEpoch load(
      Parameters parameters, long number, CollectionStore store, CollectionMemory memory)
      throws IOException {
    SealedEpoch delivery =
        parameters.usesHelper() ? new SealedEpoch(parameters, number, store, memory) : null;
    try {
      EpochLog log = openLog(store, number, delivery);
      if (delivery != null && delivery.log().summary().reports() < log.opened().reports()) {
        log.close();
        throw new IOException(
            "epoch "
                + number
                + " of "
                + parameters.id()
                + " has lost sealed reports that it had stored; restore its files from a backup");
      }
      return new OpenEpoch(parameters, number, log, delivery, memory);
    } catch (IOException | RuntimeException e) {
      if (delivery != null) {
        delivery.close();
      }
      memory.release(number);
      throw e;
    }
  }

  /** Releases this epoch, and reads its log into a new one. A delivery goes on undisturbed. */
  OpenEpoch reload(CollectionStore store) throws IOException {
    release();
    // The heap need not have room for this index beside the new one.
    indexer.shed();
    return new OpenEpoch(parameters, number, openLog(store, number, delivery), delivery, memory);
  }

  private static EpochLog openLog(
      CollectionStore store, long number, @Nullable SealedEpoch delivery) throws IOException {
    return store.openLog(number, delivery == null ? Long.MAX_VALUE : delivery.indexLimit());
  }

  EpochStatus status() {
    return phase() == Phase.CLOSED ? result().status() : openStatus();
  }

  /** Whether the epoch's helper has said that it has delivered everything. */
  boolean isDelivered() {
    return delivery != null && delivery.delivered().finished();
  }

  synchronized Phase phase() {
    return phase;
  }

  /** Whether the epoch has to be rebuilt from its log. */
  boolean isBroken() {
    return phase() == Phase.BROKEN || log.isBroken();
  }

  /** Whether either of the epoch's logs has to be opened anew. */
  boolean isFailing() {
    return isBroken() || (delivery != null && delivery.log().isBroken());
  }

  /** Admits a stream, unless the epoch is closing. */
  synchronized boolean enter() {
    boolean admitted = phase == Phase.OPEN || phase == Phase.BROKEN;
    streams += admitted ? 1 : 0;
    return admitted;
  }

  synchronized void leave() {
    streams--;
    notifyAll();
  }

  /** Logs and indexes a sender's new reports. A stopped epoch adds none, and returns nothing. */
  Optional<Indexer.Added> add(ReportBatch batch) throws IOException {
    return unlessStopped(() -> indexer.add(batch, this::sharingGate));
  }

  /** Logs reports that were opened from the epoch's delivery, and indexes them if there is room. */
  void addOpened(ReportBatch batch) throws IOException {
    long limit = requireNonNull(delivery).indexLimit();
    unlessStopped(() -> sharingGate(() -> indexer.addOpened(batch, limit)));
  }

  /** Returns once the reports up to a mark are safe: in the log, or in the final histogram. */
  void commit(long mark) throws IOException {
    synchronized (syncing) {
      if (phase() != Phase.CLOSED) {
        requireSound();
        log.sync(mark);
      }
    }
  }

  /**
   * Keeps the epoch to its memory, and corrects shares for one step of the budget. The caller keeps
   * compaction and closing from running meanwhile.
   */
  void tend() throws IOException {
    synchronized (ending) {
      if (phase() != Phase.OPEN || isBroken()) {
        return;
      }
      if (delivery != null) {
        delivery.adjustMemory();
        if (indexer.mustShed(delivery.indexLimit())) {
          run(gate.writeLock(), indexer::shed);
        }
      }
      indexer.correct(change -> run(gate.readLock(), change));
    }
  }

  Snapshot snapshot() throws IOException {
    return holding(
        gate.writeLock(),
        () ->
            phase() == Phase.CLOSED
                ? Snapshot.of(result())
                : new Snapshot(parameters, status(), shown.snapshot()));
  }

  /**
   * Whether most of the log is history. Unless {@code atLeisure}, the history must be very large
   * too.
   */
  boolean needsCompaction(boolean atLeisure) {
    long needed = log.neededBytes();
    return log.storedBytes() - needed
        > (atLeisure
            ? Math.max(MIN_GARBAGE_BYTES, needed)
            : Math.max(URGENT_GARBAGE_BYTES, 4 * needed));
  }

  void compact() throws IOException {
    log.compact(
        step ->
            holding(
                gate.writeLock(),
                () -> {
                  requireSound();
                  try {
                    step.run();
                  } catch (RuntimeException | Error e) {
                    // The new file may be in place while waiting reports have their old positions.
                    advance(Phase.BROKEN);
                    throw e;
                  }
                  return log;
                }));
  }

  /**
   * Gives running streams some time to end, stops intake, and stores the final histogram. With a
   * helper, the caller has stopped the delivery and had it opened, and the delivery decides the
   * state.
   */
  EpochStatus close(
      EpochState closing, Duration patience, CollectionStore store, SecureRandom random)
      throws IOException {
    synchronized (ending) {
      requireSound();
      drain(patience);
      stop();
      if (!phase().hasFinalCounts()) {
        requireSound();
        if (!indexer.finish()) {
          LOG.warning(
              "epoch %d of %s has more wrong shares than closing corrects; some groups stay hidden"
                  .formatted(number, parameters.id()));
        }
        seal(finalHistogram(closing, random));
        Recovery.forgetKeys();
      }
      store.finish(result());
      synchronized (syncing) {
        log.close();
        if (delivery != null) {
          delivery.close();
        }
        advance(Phase.CLOSED);
      }
      reveals.close(result());
      return result().status();
    }
  }

  /** Lets go of the log, and leaves it to be opened again. */
  void release() throws IOException {
    synchronized (ending) {
      holding(
          gate.writeLock(),
          () -> {
            synchronized (syncing) {
              advance(Phase.BROKEN);
              log.close();
            }
            return log;
          });
    }
  }

  @CanIgnoreReturnValue
  private Optional<Indexer.Added> unlessStopped(Step<Indexer.Added> batch) throws IOException {
    synchronized (this) {
      if (phase.hasStopped()) {
        return Optional.empty();
      }
      batches++;
    }
    try {
      return Optional.of(batch.run());
    } finally {
      synchronized (this) {
        batches--;
        notifyAll();
      }
    }
  }

  private Indexer.Added sharingGate(Step<Indexer.Added> slice) throws IOException {
    return holding(
        gate.readLock(),
        () -> {
          requireSound();
          return slice.run();
        });
  }

  /** Takes no further batch, and waits for those that are being added. */
  private synchronized void stop() throws InterruptedIOException {
    advance(Phase.STOPPED);
    try {
      while (batches > 0) {
        wait();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("closing was interrupted");
    }
  }

  /** Moves on to a phase if the present one leads there. So a sealed epoch never breaks. */
  private synchronized void advance(Phase next) {
    if (phase.leadsTo(next)) {
      phase = next;
    }
  }

  private EpochStatus openStatus() {
    return delivery != null
        ? delivery.delivered().openStatus()
        : EpochStatus.newBuilder()
            .setEpoch(number)
            .setState(EpochState.EPOCH_STATE_OPEN)
            .setReports(index.identities().size())
            .build();
  }

  private FinalHistogram finalHistogram(EpochState closing, SecureRandom random)
      throws IOException {
    if (delivery == null) {
      return new FinalHistogram(
          parameters, openStatus().toBuilder().setState(closing).build(), index.bins());
    }
    if (log.opened().reports() != delivery.log().summary().reports()) {
      throw new IOException(
          "the two logs of epoch "
              + number
              + " of "
              + parameters.id()
              + " do not belong together; restore its files from one backup");
    }
    // No acknowledgement syncs the opened reports, so a write that the disk lost shows only here.
    log.sync(log.mark());
    return delivery.delivered().close(index.bins(), random);
  }

  private synchronized void seal(FinalHistogram histogram) {
    result = histogram;
    advance(Phase.SEALED);
  }

  private synchronized FinalHistogram result() {
    return requireNonNull(result);
  }

  private void requireSound() throws IOException {
    if (isBroken() && !phase().hasFinalCounts()) {
      throw new IOException(
          "epoch "
              + number
              + " of "
              + parameters.id()
              + " is waiting to be read from its journal again");
    }
  }

  private synchronized void drain(Duration patience) {
    advance(Phase.DRAINING);
    long deadline = System.nanoTime() + patience.toNanos();
    try {
      while (streams > 0 && System.nanoTime() - deadline < 0) {
        TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private static void run(Lock lock, Runnable change) {
    lock.lock();
    try {
      change.run();
    } finally {
      lock.unlock();
    }
  }

  @CanIgnoreReturnValue
  private static <T> T holding(Lock lock, Step<T> step) throws IOException {
    lock.lock();
    try {
      return step.run();
    } finally {
      lock.unlock();
    }
  }
}
