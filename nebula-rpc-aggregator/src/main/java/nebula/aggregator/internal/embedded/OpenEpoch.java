package nebula.aggregator.internal.embedded;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.io.UncheckedIOException;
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

/**
 * An epoch that takes reports: it orders intake, snapshots and closing around one log and index.
 */
final class OpenEpoch {
  private static final long MIN_GARBAGE_BYTES = 1L << 20;
  private static final long URGENT_GARBAGE_BYTES = 512L << 20;

  final long number;
  final EpochLog log;
  final Reveals reveals;

  private final Parameters parameters;
  private final TagIndex index;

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

  /** The epoch closes with this state, on time or early. Sealing fixes it. */
  @GuardedBy("this")
  private EpochState outcome = EpochState.EPOCH_STATE_OPEN;

  @GuardedBy("this")
  private int streams;

  /** What a batch added, and the mark that has to be synced before it is acknowledged. */
  record Added(int accepted, long mark) {}

  private interface Step<T> {
    T run() throws IOException;
  }

  OpenEpoch(Parameters parameters, long number, EpochLog log) {
    this.parameters = parameters;
    this.number = number;
    this.log = log;
    index = log.index();
    reveals = new Reveals(number, index.bins(), EpochState.EPOCH_STATE_OPEN);
  }

  EpochStatus status() {
    return EpochStatus.newBuilder()
        .setEpoch(number)
        .setState(phase() == Phase.CLOSED ? outcome() : EpochState.EPOCH_STATE_OPEN)
        .setReports(index.identities().size())
        .build();
  }

  synchronized Phase phase() {
    return phase;
  }

  /** Whether the epoch has to be rebuilt from its log. */
  boolean isBroken() {
    return phase() == Phase.BROKEN || log.isBroken();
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
        gate.writeLock(), () -> new Snapshot(parameters, status(), index.bins().snapshot()));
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

  /** Gives running streams some time to end, stops intake, and stores the final histogram. */
  EpochStatus close(EpochState closing, Duration patience, CollectionStore store)
      throws IOException {
    requireSound();
    drain(patience);
    return holding(
        gate.writeLock(),
        () -> {
          if (!phase().hasFinalCounts()) {
            requireSound();
            changeIndex(index::recoverRemaining);
            seal(closing);
          }
          EpochStatus closed = status().toBuilder().setState(outcome()).build();
          store.finish(new FinalHistogram(parameters, closed, index.bins()));
          log.close();
          advance(Phase.CLOSED);
          reveals.setState(closed.getState());
          return closed;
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

  private synchronized void seal(EpochState closing) {
    outcome = closing;
    advance(Phase.SEALED);
  }

  private synchronized EpochState outcome() {
    return outcome;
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
