package nebula.aggregator.internal.embedded;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.BitSet;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.IntFunction;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.Reveals;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.index.IdentitySet;
import nebula.aggregator.internal.index.TagIndex;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.EpochLog;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * An epoch that takes reports: it orders intake, snapshots and closing around one log and index.
 */
final class OpenEpoch {
  private static final long MIN_GARBAGE_BYTES = 1L << 20;
  private static final long URGENT_GARBAGE_BYTES = 512L << 20;

  final long number;
  final EpochLog log;
  final Reveals reveals;

  /** This is null unless the collection has a helper. */
  final @Nullable SealedEpoch delivery;

  private final Parameters parameters;
  private final TagIndex index;

  /** The bins that may be seen before closing. Those of listed values are exact, so none may. */
  private final BinTree shown;

  /**
   * Batches share this lock. Whoever holds it alone sees every report either whole or not at all.
   */
  private final ReadWriteLock gate = new ReentrantReadWriteLock();

  /**
   * This lock is held while a batch is checked for duplicates and logged, so that the log decides
   * which copy came first. It guards the index's identities.
   */
  private final Object intake = new Object();

  @GuardedBy("this")
  private Phase phase = Phase.OPEN;

  /** Sealing fixes this, so a closing that is tried again stores the same noise. */
  @GuardedBy("this")
  private @Nullable FinalHistogram result;

  @GuardedBy("this")
  private int streams;

  /** What a batch added, and the mark that has to be synced before it is acknowledged. */
  record Added(int accepted, long mark) {}

  private OpenEpoch(
      Parameters parameters, long number, EpochLog log, @Nullable SealedEpoch delivery) {
    this.parameters = parameters;
    this.number = number;
    this.log = log;
    this.delivery = delivery;
    index = log.index();
    shown = parameters.isListed() ? new BinTree(parameters) : index.bins();
    reveals = new Reveals(number, shown, EpochState.EPOCH_STATE_OPEN);
  }

  /** Reads an epoch from its logs, or creates them. */
  static OpenEpoch load(Parameters parameters, long number, CollectionStore store)
      throws IOException {
    EpochLog log = store.openLog(number);
    try {
      SealedEpoch delivery =
          parameters.usesHelper() ? new SealedEpoch(parameters, number, store) : null;
      if (delivery != null && delivery.log().summary().reports() < log.opened().reports()) {
        delivery.close();
        throw new IOException(
            "epoch "
                + number
                + " of "
                + parameters.id()
                + " has lost sealed reports that it had stored; restore its files from a backup");
      }
      return new OpenEpoch(parameters, number, log, delivery);
    } catch (IOException | RuntimeException e) {
      log.close();
      throw e;
    }
  }

  /** Releases this epoch, and reads its log into a new one. A delivery goes on undisturbed. */
  OpenEpoch reload(CollectionStore store) throws IOException {
    release();
    return new OpenEpoch(parameters, number, store.openLog(number), delivery);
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

  /** Logs and indexes the new reports. A sealed epoch adds none, and returns nothing. */
  @CanIgnoreReturnValue
  Optional<Added> add(ReportBatch batch, boolean memoryIsFull) throws IOException {
    return holding(
        gate.readLock(),
        () ->
            phase().hasFinalCounts()
                ? Optional.empty()
                : Optional.of(addUnsealed(batch, memoryIsFull)));
  }

  /** Returns once the reports up to a mark are safe: in the log, or in the final histogram. */
  void commit(long mark) throws IOException {
    holding(
        gate.readLock(),
        () -> {
          if (phase() != Phase.CLOSED) {
            requireSound();
            log.sync(mark);
          }
          return mark;
        });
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
    holding(
        gate.writeLock(),
        () -> {
          requireSound();
          log.compact();
          return log;
        });
  }

  /**
   * Gives running streams some time to end, stops intake, and stores the final histogram. With a
   * helper, the caller has stopped the delivery and had it opened, and the delivery decides the
   * state.
   */
  EpochStatus close(
      EpochState closing, Duration patience, CollectionStore store, SecureRandom random)
      throws IOException {
    requireSound();
    drain(patience);
    return holding(
        gate.writeLock(),
        () -> {
          if (!phase().hasFinalCounts()) {
            requireSound();
            changeIndex(index::recoverRemaining);
            seal(finalHistogram(closing, random));
          }
          store.finish(result());
          log.close();
          if (delivery != null) {
            delivery.close();
          }
          advance(Phase.CLOSED);
          reveals.close(result());
          return result().status();
        });
  }

  /** Lets go of the log, and leaves it to be opened again. */
  void release() throws IOException {
    holding(
        gate.writeLock(),
        () -> {
          advance(Phase.BROKEN);
          log.close();
          return log;
        });
  }

  private Added addUnsealed(ReportBatch batch, boolean memoryIsFull) throws IOException {
    requireSound();
    IdentitySet identities = index.identities();
    long[] codes = identities.codes(batch);
    ReportBatch unseen;
    IntFunction<PackedReport> stored;
    BitSet first;
    long mark;
    synchronized (intake) {
      unseen = batch.only(identities.unseen(codes));
      if (memoryIsFull && unseen.size() > 0) {
        throw EpochRefusals.memoryIsFull(parameters);
      }
      // An x is remembered only once its report is in the log, or a resend would be dropped.
      stored = log.append(unseen);
      first = identities.addAll(unseen.size() == batch.size() ? codes : identities.codes(unseen));
      mark = log.mark();
    }
    changeIndex(() -> index.add(unseen, first, stored));
    return new Added(first.cardinality(), mark);
  }

  private void changeIndex(Runnable change) throws IOException {
    boolean whole = false;
    try {
      change.run();
      whole = true;
    } catch (UncheckedIOException e) {
      throw e.getCause();
    } finally {
      if (!whole) {
        advance(Phase.BROKEN);
      }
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
