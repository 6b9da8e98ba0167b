package nebula.cli.internal.check;

import com.google.common.collect.Comparators;
import java.time.Duration;
import java.time.Instant;
import nebula.cli.internal.check.Finding.Topic;
import nebula.text.internal.Words;

/** Compares a server's clock with this machine's. */
final class ClockCheck {
  /** A schedule counts in whole seconds, so less than this is never a fault. */
  private static final Duration HARMLESS = Duration.ofSeconds(1);

  /** A clock that is this far off is not being synchronized, however long the grace is. */
  private static final Duration ADRIFT = Duration.ofMinutes(1);

  private ClockCheck() {}

  /**
   * The server read {@code theirs} between {@code asked} and {@code answered}. Only the offset that
   * this proves is held against it, so a slow network raises no alarm.
   */
  static void judge(
      Findings findings, Duration grace, Instant asked, Instant theirs, Instant answered) {
    boolean ahead = theirs.isAfter(answered);
    Duration offset = ahead ? Duration.between(answered, theirs) : Duration.between(theirs, asked);
    // Two servers that are each within half of the grace are within the grace of each other.
    Duration tolerated = Comparators.max(HARMLESS, Comparators.min(ADRIFT, grace.dividedBy(2)));
    if (offset.compareTo(tolerated) <= 0) {
      Duration doubt =
          Comparators.max(Duration.between(asked, theirs), Duration.between(theirs, answered));
      findings.ok(
          Topic.CLOCK, "is within " + (doubt.toSeconds() + 1) + " s of this machine's clock");
      return;
    }
    String fact =
        "is " + Outlook.roughly(offset) + (ahead ? " ahead of" : " behind") + " this machine's";
    if (offset.compareTo(grace) > 0) {
      findings.fail(
          Topic.CLOCK,
          fact + ", which is past the grace of " + Words.duration(grace) + "; synchronize both");
    } else {
      findings.warn(
          Topic.CLOCK, fact + ", and the grace is " + Words.duration(grace) + "; synchronize both");
    }
  }
}
