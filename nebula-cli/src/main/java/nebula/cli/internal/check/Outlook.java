package nebula.cli.internal.check;

import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.stream.Stream;
import nebula.cli.internal.check.Finding.Verdict;
import nebula.text.internal.Words;

/**
 * Judges the time at which something runs out.
 *
 * @param notice how long before that time a warning is due
 */
record Outlook(Clock clock, Duration notice) {
  Verdict of(Instant end) {
    Instant now = clock.instant();
    if (!end.isAfter(now)) {
      return Verdict.FAILED;
    }
    return end.isAfter(now.plus(notice)) ? Verdict.OK : Verdict.WARNING;
  }

  /** Writes a time with its distance, as in "2027-01-04T09:00:00Z, in 12 days". */
  String when(Instant time) {
    Duration ahead = Duration.between(clock.instant(), time);
    return time.truncatedTo(ChronoUnit.SECONDS)
        + (ahead.isNegative() ? ", " + roughly(ahead) + " ago" : ", in " + roughly(ahead));
  }

  /** Writes the length of a span in the largest unit of which it has at least two. */
  static String roughly(Duration span) {
    ChronoUnit unit =
        Stream.of(ChronoUnit.DAYS, ChronoUnit.HOURS, ChronoUnit.MINUTES)
            .filter(one -> span.abs().compareTo(one.getDuration().multipliedBy(2)) >= 0)
            .findFirst()
            .orElse(ChronoUnit.SECONDS);
    return Words.duration(span.abs().plus(unit.getDuration().dividedBy(2)).truncatedTo(unit));
  }
}
