package nebula.core.internal.store;

import java.time.Instant;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.protocol.internal.collection.Epochs;
import org.jspecify.annotations.Nullable;

/**
 * The time that an upload answers for. A new collection file may number its epochs differently, so
 * a client goes by this time and not by the number. The period is part of an entry's key, so even a
 * damaged entry tells it.
 */
public record Period(Instant start, Instant end, long epoch) {
  private static final Pattern OWNER = Pattern.compile("(-?[0-9]{1,15})-(-?[0-9]{1,15})");

  public static Period of(Epochs epochs, long epoch) {
    return new Period(epochs.startOf(epoch), epochs.startOf(epoch + 1), epoch);
  }

  static Optional<Period> parse(DecisionId id) {
    Matcher seconds = OWNER.matcher(id.owner());
    return seconds.matches()
        ? Optional.of(
            new Period(
                Instant.ofEpochSecond(Long.parseLong(seconds.group(1))),
                Instant.ofEpochSecond(Long.parseLong(seconds.group(2))),
                id.epoch()))
        : Optional.empty();
  }

  DecisionId id() {
    return new DecisionId(start.getEpochSecond() + "-" + end.getEpochSecond(), epoch);
  }

  boolean overlaps(Period other) {
    return start.isBefore(other.end) && other.start.isBefore(end);
  }

  /** This is written out for the same reason as that of {@link DecisionId}. */
  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Period period
        && start.equals(period.start)
        && end.equals(period.end)
        && epoch == period.epoch;
  }

  @Override
  public int hashCode() {
    return 31 * (31 * start.hashCode() + end.hashCode()) + Long.hashCode(epoch);
  }
}
