package nebula.client.internal.transport;

import com.google.common.collect.Comparators;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.grpc.Deadline;
import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import nebula.client.NebulaException;

/**
 * Tries a call until its time is up, with jittered back-off, for as long as failures are passing
 * ones.
 */
public final class Retries {
  private static final long FIRST_BACKOFF_MILLIS = 100;
  private static final long MAX_BACKOFF_MILLIS = 5000;

  private final Duration timeout;
  private volatile boolean suspended;

  /** One try. */
  interface Attempt<T> {
    T run(Deadline deadline) throws NebulaException, InterruptedException;
  }

  Retries(Duration timeout) {
    this.timeout = timeout;
  }

  /** While suspended, no further try is made. */
  void setSuspended(boolean suspended) {
    this.suspended = suspended;
  }

  /** {@code patience} can shorten the timeout. */
  @CanIgnoreReturnValue
  <T> T run(Duration patience, Attempt<T> attempt) throws NebulaException {
    Deadline end =
        Deadline.after(Comparators.min(timeout, patience).toNanos(), TimeUnit.NANOSECONDS);
    try {
      for (long backoff = FIRST_BACKOFF_MILLIS;
          !suspended;
          backoff = Math.min(2 * backoff, MAX_BACKOFF_MILLIS)) {
        try {
          // Half the time at most, so that one lost reply does not use it all.
          return attempt.run(
              end.minimum(Deadline.after(timeout.toNanos() / 2, TimeUnit.NANOSECONDS)));
        } catch (NebulaException e) {
          long pause = ThreadLocalRandom.current().nextLong(backoff / 2, backoff);
          if (Thread.interrupted()) {
            throw new InterruptedException();
          }
          if (e.reason() != NebulaException.Reason.UNAVAILABLE
              || end.timeRemaining(TimeUnit.MILLISECONDS) <= 2 * pause) {
            throw e;
          }
          Thread.sleep(pause);
        }
      }
    } catch (InterruptedException e) {
      throw interrupted(e);
    }
    throw switchedOff();
  }

  /** One try, which may take all of {@code patience}. */
  @CanIgnoreReturnValue
  <T> T once(Duration patience, Attempt<T> attempt) throws NebulaException {
    if (suspended) {
      throw switchedOff();
    }
    try {
      return attempt.run(Deadline.after(patience.toNanos(), TimeUnit.NANOSECONDS));
    } catch (InterruptedException e) {
      throw interrupted(e);
    }
  }

  private static NebulaException switchedOff() {
    return new NebulaException(
        NebulaException.Reason.UNAVAILABLE, "the client was switched off or closed", null);
  }

  public static NebulaException interrupted(InterruptedException cause) {
    Thread.currentThread().interrupt();
    return new NebulaException(NebulaException.Reason.INTERRUPTED, "interrupted", cause);
  }
}
