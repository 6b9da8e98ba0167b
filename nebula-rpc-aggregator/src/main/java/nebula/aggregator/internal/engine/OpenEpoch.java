package nebula.aggregator.internal.engine;

import java.io.IOException;
import java.time.Duration;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import nebula.aggregator.internal.index.IdentitySet;
import nebula.aggregator.internal.index.TagIndex;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.EpochLog;
import nebula.protocol.internal.PackedReport;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/**
 * An epoch that takes reports: it orders intake, snapshots and closing around one log and index.
 */
final class OpenEpoch {
  private final long number;
  private final EpochLog log;
  private final TagIndex index;
  private final Reveals reveals;

  /**
   * Batches share this lock. Whoever holds it alone sees every report either whole or not at all.
   */
  private final ReadWriteLock gate = new ReentrantReadWriteLock();

  /**
   * Held while a batch is checked for duplicates and logged, so the log decides which came first.
   */
  private final Object intake = new Object();

  private volatile long reports;
  private volatile boolean sealed;

  // Guarded by this.
  private int streams;
  private boolean draining;

  /** What a batch added, and the mark that has to be synced before it is acknowledged. */
  record Added(int accepted, long mark) {}

  OpenEpoch(long number, EpochLog log) {
    this.number = number;
    this.log = log;
    index = log.index();
    reveals = new Reveals(number, index.bins(), EpochState.EPOCH_STATE_OPEN);
    reports = index.identities().size();
  }

  Reveals reveals() {
    return reveals;
  }

  EpochStatus status() {
    return EpochStatus.newBuilder()
        .setEpoch(number)
        .setState(EpochState.EPOCH_STATE_OPEN)
        .setReports(reports)
        .build();
  }

  /** Admits a stream, unless the epoch has begun to close. */
  synchronized boolean enter() {
    streams += draining ? 0 : 1;
    return !draining;
  }

  synchronized void leave() {
    streams--;
    notifyAll();
  }

  /** Logs and indexes the reports that are new. Returns nothing, and adds none, once sealed. */
  Optional<Added> add(List<byte[]> batch) throws IOException {
    gate.readLock().lock();
    try {
      return sealed ? Optional.empty() : Optional.of(addToOpenEpoch(batch));
    } finally {
      gate.readLock().unlock();
    }
  }

  private Added addToOpenEpoch(List<byte[]> batch) throws IOException {
    IdentitySet identities = index.identities();
    List<byte[]> unseen;
    List<PackedReport> stored;
    BitSet first = new BitSet();
    long mark;
    synchronized (intake) {
      // An x is remembered only once its report is in the log, or a resend would be dropped.
      unseen = batch.stream().filter(report -> !identities.contains(report)).toList();
      stored = log.append(unseen);
      for (int i = 0; i < unseen.size(); i++) {
        first.set(i, identities.add(unseen.get(i)));
      }
      reports = identities.size();
      mark = log.mark();
    }
    first.stream().forEach(i -> index.add(unseen.get(i), stored.get(i)));
    return new Added(first.cardinality(), mark);
  }

  /** Returns once the reports up to a mark are safe: in the log, or in the final histogram. */
  void commit(long mark) throws IOException {
    gate.readLock().lock();
    try {
      if (reveals.isOpen()) {
        log.sync(mark);
      }
    } finally {
      gate.readLock().unlock();
    }
  }

  Snapshot snapshot() {
    gate.writeLock().lock();
    try {
      return new Snapshot(
          status().toBuilder().setState(reveals.state()).build(), index.bins().snapshot());
    } finally {
      gate.writeLock().unlock();
    }
  }

  /** Gives running streams some time to end, stops intake, and stores the final histogram. */
  EpochStatus close(EpochState state, Duration patience, CollectionStore store) throws IOException {
    drain(patience);
    gate.writeLock().lock();
    try {
      sealed = true;
      index.recoverRemaining();
      EpochStatus status = status().toBuilder().setState(state).build();
      store.finish(status, index.bins());
      reveals.setState(state);
      log.close();
      return status;
    } finally {
      gate.writeLock().unlock();
    }
  }

  /** Lets go of the log and leaves it to be opened again. */
  void release() throws IOException {
    log.close();
  }

  private synchronized void drain(Duration patience) {
    draining = true;
    long deadline = System.nanoTime() + patience.toNanos();
    try {
      while (streams > 0 && System.nanoTime() - deadline < 0) {
        TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }
}
