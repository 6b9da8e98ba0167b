package nebula.core.internal.transport;

import java.time.Duration;

/** The end of the time that a call may take. Setting the device's clock does not move it. */
public record TimeLimit(long nanoTime) {
  public static TimeLimit after(Duration duration) {
    return new TimeLimit(System.nanoTime() + duration.toNanos());
  }

  /** Returns the time that is left, which is negative once the limit has passed. */
  public Duration remaining() {
    return Duration.ofNanos(nanoTime - System.nanoTime());
  }

  /** Returns this limit, or an earlier one if more than {@code longest} is left. */
  public TimeLimit atMost(Duration longest) {
    return remaining().compareTo(longest) <= 0 ? this : after(longest);
  }
}
