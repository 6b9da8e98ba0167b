package nebula.cli.internal.common;

import com.google.common.primitives.Longs;
import java.time.Duration;
import java.time.Instant;
import nebula.client.internal.delivery.Outbox;

/** Waits between the flushes of a command that stays until all is sent. */
public final class Waiting {
  /**
   * Short, since a machine may sleep or its clock jump, and a report may miss its time by little.
   */
  private static final Duration LONGEST = Duration.ofSeconds(10);

  private final Context context;
  private String lastFailure = "";

  public Waiting(Context context) {
    this.context = context;
  }

  /** Tells of a failure that is new, and sleeps towards the next flush. May return early. */
  public void after(Outbox.Flushed flushed) throws InterruptedException {
    String failure = flushed.failure().map(Throwable::getMessage).orElse("");
    if (!failure.isEmpty() && !failure.equals(lastFailure)) {
      context.note("will try again: " + failure);
    }
    lastFailure = failure;
    Instant now = context.clock().instant();
    Thread.sleep(
        Longs.constrainToRange(
            Duration.between(now, flushed.next().orElse(now)).toMillis() + 1,
            0,
            LONGEST.toMillis()));
  }
}
