package nebula.core.internal.transport;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import nebula.core.internal.failure.ClientFailure;

/**
 * Repeats one call with jittered back-off while its server is unavailable, until its time is up. It
 * does not decide when a stored report is tried again.
 */
public final class Retries {
  private static final long FIRST_BACKOFF_MILLIS = 100;
  private static final long MAX_BACKOFF_MILLIS = 5000;

  private final Duration timeout;
  private volatile boolean suspended;

  /** One try. */
  public interface Attempt<T> {
    T run(TimeLimit limit) throws ClientFailure, InterruptedException;
  }

  public Retries(Duration timeout) {
    this.timeout = timeout;
  }

  /** While suspended, no further try is made. */
  public void setSuspended(boolean suspended) {
    this.suspended = suspended;
  }

  /** Tries until the timeout or {@code patience} has passed, whichever is shorter. */
  @CanIgnoreReturnValue
  public <T> T run(Duration patience, Attempt<T> attempt) throws ClientFailure {
    TimeLimit end = TimeLimit.after(timeout).atMost(patience);
    try {
      for (long backoff = FIRST_BACKOFF_MILLIS;
          !suspended;
          backoff = Math.min(2 * backoff, MAX_BACKOFF_MILLIS)) {
        try {
          // A try gets at most half of the timeout, so that one lost reply does not use it all.
          return attempt.run(end.atMost(timeout.dividedBy(2)));
        } catch (ClientFailure e) {
          long pause = ThreadLocalRandom.current().nextLong(backoff / 2, backoff);
          if (Thread.interrupted()) {
            throw new InterruptedException();
          }
          if (e.reason() != ClientFailure.Reason.UNAVAILABLE
              || end.remaining().toMillis() <= 2 * pause) {
            throw e;
          }
          Thread.sleep(pause);
        }
      }
    } catch (InterruptedException e) {
      throw ClientFailure.interrupted(e);
    }
    throw switchedOff();
  }

  /** Makes one try, which may take all of {@code patience}. */
  @CanIgnoreReturnValue
  public <T> T once(Duration patience, Attempt<T> attempt) throws ClientFailure {
    if (suspended) {
      throw switchedOff();
    }
    try {
      return attempt.run(TimeLimit.after(patience));
    } catch (InterruptedException e) {
      throw ClientFailure.interrupted(e);
    }
  }

  private static ClientFailure switchedOff() {
    return new ClientFailure(
        ClientFailure.Reason.UNAVAILABLE, "the client was switched off or closed", null);
  }
}
