package nebula.rpc.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.concurrent.GuardedBy;

/**
 * Holds each caller to a steady rate, with a burst, in a fixed amount of memory. Callers share a
 * slot by chance alone, since their ids are secretly keyed, and sharing only ever makes the limit
 * tighter.
 */
public final class RateLimit {
  private static final int SLOTS = 1 << 18;

  private final double nanosEach;
  private final long burstNanos;
  private final Ticker ticker;
  private final long origin;

  /**
   * For each slot, this is the time at which the rate will have paid for all that the slot took.
   */
  @GuardedBy("this")
  private final long[] paidUntil;

  /** A rate of zero is no limit. */
  public RateLimit(long perSecond, long burst, Ticker ticker) {
    this.nanosEach = perSecond == 0 ? 0 : 1e9 / (double) perSecond;
    this.burstNanos = (long) (burst * nanosEach);
    this.ticker = ticker;
    origin = ticker.read();
    paidUntil = new long[perSecond == 0 ? 1 : SLOTS];
  }

  public synchronized boolean tryTake(Caller caller, int amount) {
    int slot = (int) caller.id() & (paidUntil.length - 1);
    long now = ticker.read() - origin;
    long until = Math.max(now, paidUntil[slot]) + (long) (amount * nanosEach);
    if (until - now > burstNanos) {
      return false;
    }
    paidUntil[slot] = until;
    return true;
  }
}
