package nebula.cli.internal.command;

import com.google.common.primitives.Longs;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;

/** Sleeps towards a time on the injected clock. */
final class Waiting {
  /**
   * Short, since a machine may sleep or its clock jump, and a report may miss its time by little.
   */
  private static final Duration LONGEST = Duration.ofSeconds(10);

  private Waiting() {}

  /** May return early. */
  static void towards(Instant time, Clock clock) throws InterruptedException {
    Thread.sleep(
        Longs.constrainToRange(
            Duration.between(clock.instant(), time).toMillis() + 1, 0, LONGEST.toMillis()));
  }
}
