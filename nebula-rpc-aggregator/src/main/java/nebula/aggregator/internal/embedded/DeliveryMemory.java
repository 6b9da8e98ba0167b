package nebula.aggregator.internal.embedded;

import nebula.aggregator.internal.index.Footprint;
import nebula.aggregator.internal.store.SealedLog;
import nebula.rpc.internal.MemoryBudget;

/**
 * The memory of an epoch with a helper. It follows from the number of sealed reports alone, because
 * a limit that depended on what they hold would tell the helper about them.
 *
 * <p>The epoch always holds enough to count its reports from the disk, whatever they turn out to
 * be. While there is room it also holds enough to index them as they are opened.
 */
final class DeliveryMemory {
  /** A recount numbers its reports with an int. */
  private static final long MAX_REPORTS = 1 << 30;

  private final Footprint footprint;
  private final MemoryBudget.Account account;

  /** This changes while holding this. It is volatile so that opening reads it without the lock. */
  private volatile long indexLimit;

  DeliveryMemory(Footprint footprint, MemoryBudget.Account account) {
    this.footprint = footprint;
    this.account = account;
  }

  /** Returns the size at which the epoch's index has to be shed. */
  long indexLimit() {
    return indexLimit;
  }

  /** Holds memory for a log with more sealed reports, or returns false and changes nothing. */
  synchronized boolean tryAdd(SealedLog log, int more) {
    long reports = log.summary().reports() + more;
    long least = beside(log) + footprint.recounted(reports);
    long most = Math.max(least, beside(log) + footprint.indexed(reports));
    long held = reports > MAX_REPORTS ? -1 : account.tryHold(least, most);
    if (held >= 0) {
      indexLimit = held == most ? Long.MAX_VALUE : held - beside(log);
    }
    return held >= 0;
  }

  /** Holds memory for what a log has stored: more if there is room, and less if others need it. */
  synchronized void adjustTo(SealedLog log) {
    if (!tryAdd(log, 0)) {
      indexLimit = footprint.recounted(log.summary().reports());
      account.hold(beside(log) + indexLimit);
    }
  }

  private long beside(SealedLog log) {
    return log.heapBytes() + footprint.ofNoise();
  }
}
