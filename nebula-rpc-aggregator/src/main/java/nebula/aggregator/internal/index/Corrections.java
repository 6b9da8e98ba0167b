package nebula.aggregator.internal.index;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.Comparator;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.Queue;
import nebula.protocol.internal.recovery.Recovery;

/**
 * Decides when the groups of one epoch that have wrong shares are decoded. Decoding is quadratic
 * and senders choose the shares, so it has a budget. A group is tried with 2, 4, 8... spare shares,
 * and the cheapest attempt goes first. So a group with a few wrong shares never waits for one that
 * is garbage. This class is thread-safe.
 */
final class Corrections {
  /** The budget counts work, not time. This much is a few tenths of a second of one core. */
  private static final long LARGEST = cost(Recovery.MAX_DECODED_SHARES);

  /** An open epoch can save up this much. It bounds what a request or a restart spends. */
  private static final long STEP = LARGEST / 8;

  private static final long CLOSING = 24 * LARGEST;
  private static final long CLOSING_PER_REPORT = 64;

  private final int threshold;

  @GuardedBy("this")
  private final Queue<Attempt> due = new PriorityQueue<>(Comparator.comparingInt(Attempt::tried));

  @GuardedBy("this")
  private long credit = STEP;

  /** This is volatile so that asking whether an attempt is due takes no lock. */
  private volatile boolean closing;

  /** The next attempt at a group, whose earlier attempts have covered {@code tried} reports. */
  record Attempt(GroupKey key, Group group, int tried) {}

  Corrections(int threshold) {
    this.threshold = threshold;
  }

  boolean isDue(int tried, int size) {
    return closing ? size > tried && size >= threshold + 2 : size >= next(tried);
  }

  /** Returns how many shares the next attempt decodes. */
  int shares(int tried, int size) {
    return (int) Math.min(next(tried), Math.min(size, Recovery.MAX_DECODED_SHARES));
  }

  /** Returns how many reports count as tried once an attempt with this many shares has failed. */
  static int triedAfter(int shares, int size) {
    return shares == Recovery.MAX_DECODED_SHARES ? size : shares;
  }

  /** Pays for an attempt that is cheap enough to run within a request, or returns false. */
  synchronized boolean tryPay(int shares) {
    boolean affordable = !closing && due.isEmpty() && cost(shares) <= credit;
    credit -= affordable ? cost(shares) : 0;
    return affordable;
  }

  synchronized void defer(Attempt attempt) {
    due.add(attempt);
  }

  /** Returns the cheapest deferred attempt while there is credit. The caller then pays for it. */
  synchronized Optional<Attempt> poll() {
    return Optional.ofNullable(credit > 0 ? due.poll() : null);
  }

  /** Pays for a deferred attempt. A large one leaves a debt, which later steps pay off. */
  synchronized void pay(int shares) {
    credit -= cost(shares);
  }

  /** Adds one step of credit, which is split between this many collections. */
  synchronized void earn(int collections) {
    credit = Math.min(STEP, credit + Math.max(1, STEP / collections));
  }

  /** Gives closing its own budget. From now on a group is tried with whatever shares it has. */
  synchronized void beginClosing(long reports) {
    closing = true;
    credit = CLOSING + CLOSING_PER_REPORT * reports;
  }

  synchronized boolean isDone() {
    return due.isEmpty();
  }

  synchronized void clear() {
    due.clear();
  }

  private long next(int tried) {
    return threshold + Math.max(2, 2L * (tried - threshold));
  }

  /** Each share costs an inversion, and each pair of shares a few multiplications. */
  private static long cost(int shares) {
    return (long) shares * (shares + 64);
  }
}
