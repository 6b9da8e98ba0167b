package nebula.results.internal;

import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.time.format.DateTimeParseException;
import java.util.List;
import java.util.OptionalLong;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.HelperEpoch;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/**
 * An epoch as a user names it: by its number, as {@code final}, or by a date or an instant. A
 * choice that names no epoch throws an IllegalArgumentException that says why.
 */
public sealed interface EpochChoice {
  /** Returns the default choice, which is the latest epoch that has something to show. */
  static EpochChoice latest() {
    return new Latest();
  }

  /** Reads a choice. A date, or a time with no offset, is in UTC. */
  static EpochChoice parse(String text) {
    if (text.equals("final")) {
      return new Final();
    }
    if (text.matches("[0-9]{1,18}")) {
      return new Numbered(Long.parseLong(text));
    }
    if (text.matches("-[0-9]+")) {
      throw new IllegalArgumentException("an epoch's number must not be negative");
    }
    String expected =
        "an epoch is a number, final, a date such as 2024-03-01, or an instant such as"
            + " 2024-03-01T12:00:00Z, not \"%s\"".formatted(text);
    try {
      if (text.matches("[0-9]{4}-[0-9-]{5}")) {
        Instant midnight = LocalDate.parse(text).atStartOfDay().toInstant(ZoneOffset.UTC);
        return new Dated(text, midnight, midnight.plus(Duration.ofDays(1)).minusSeconds(1));
      }
      Instant time =
          text.matches(".*T[0-9:.]+")
              ? LocalDateTime.parse(text).toInstant(ZoneOffset.UTC)
              : OffsetDateTime.parse(text).toInstant();
      return new Dated(text, time, time);
    } catch (DateTimeParseException e) {
      throw new IllegalArgumentException(
          e.getCause() == null ? expected : text + " is no date: " + e.getCause().getMessage(), e);
    }
  }

  /** Returns the chosen epoch. Of several epochs on one date, that is the first. */
  long resolve(ResultSource source) throws IOException;

  /** Returns the first epoch of a range that starts here. Its date may be any date. */
  default long since(ResultSource source) throws IOException {
    return resolve(source);
  }

  /** Returns the last epoch of a range that ends here. A date counts to its end. */
  default long until(ResultSource source) throws IOException {
    return resolve(source);
  }

  /** Returns the epoch for a step that cannot be undone, and refuses any doubt about it. */
  default long exactly(Parameters parameters) {
    throw new IllegalArgumentException(
        "a final epoch is closed already; name an open one by its number or its time");
  }

  /** An epoch's number. The source says whether it has begun. */
  record Numbered(long epoch) implements EpochChoice {
    @Override
    public long resolve(ResultSource source) {
      return epoch;
    }

    @Override
    public long exactly(Parameters parameters) {
      return epoch;
    }
  }

  /** A day from its first second to its last, or one instant. */
  record Dated(String text, Instant first, Instant last) implements EpochChoice {
    @Override
    public long resolve(ResultSource source) throws IOException {
      requireStarted(source.parameters());
      long epoch = since(source);
      if (source.epochs().stream().allMatch(status -> status.getEpoch() < epoch)) {
        throw new IllegalArgumentException(
            "%s is in epoch %d, which has not begun".formatted(text, epoch));
      }
      return epoch;
    }

    @Override
    public long since(ResultSource source) {
      return firstIn(source.parameters().epochs());
    }

    @Override
    public long until(ResultSource source) {
      requireStarted(source.parameters());
      return source.parameters().epochs().at(last);
    }

    @Override
    public long exactly(Parameters parameters) {
      requireStarted(parameters);
      long from = firstIn(parameters.epochs());
      long to = parameters.epochs().at(last);
      if (from != to) {
        throw new IllegalArgumentException(
            "%s has the epochs %d to %d; name one by its number or by an instant"
                .formatted(text, from, to));
      }
      return from;
    }

    private long firstIn(Epochs epochs) {
      return Math.max(0, epochs.at(first));
    }

    private void requireStarted(Parameters parameters) {
      if (parameters.epochs().at(last) < 0) {
        throw new IllegalArgumentException(
            "%s is before the first epoch of %s, which starts at %s"
                .formatted(text, parameters.id(), parameters.epochs().start()));
      }
    }
  }

  /** The latest closed epoch. With a helper, its delivery must have been complete. */
  record Final() implements EpochChoice {
    @Override
    public long resolve(ResultSource source) throws IOException {
      Parameters parameters = source.parameters();
      List<EpochStatus> closed =
          source.epochs().stream()
              .filter(status -> status.getState() != EpochState.EPOCH_STATE_OPEN)
              .toList();
      String why =
          closed.isEmpty()
              ? "no epoch with reports has closed yet"
              : "each closed epoch lacks part of its helper's delivery";
      return closed.stream()
          .filter(
              status ->
                  !parameters.usesHelper()
                      || new HelperEpoch(parameters, status).isForPublication())
          .mapToLong(EpochStatus::getEpoch)
          .max()
          .orElseThrow(
              () -> new IllegalArgumentException(parameters.id() + " has no final epoch: " + why));
    }
  }

  /** An epoch that a helper is delivering gives way to the last closed one until it has bins. */
  record Latest() implements EpochChoice {
    @Override
    public long resolve(ResultSource source) throws IOException {
      List<EpochStatus> epochs =
          source.epochs().stream().filter(status -> !status.getExpired()).toList();
      EpochStatus latest =
          epochs.stream()
              .reduce((one, later) -> later.getReports() > 0 || one.getReports() == 0 ? later : one)
              .orElse(EpochStatus.getDefaultInstance());
      OptionalLong closed = HelperEpoch.latestClosed(epochs);
      if (source.parameters().usesHelper()
          && latest.getState() == EpochState.EPOCH_STATE_OPEN
          && closed.isPresent()) {
        try (EpochBins bins = source.read(latest.getEpoch(), 1)) {
          return bins.iterator().hasNext() ? latest.getEpoch() : closed.getAsLong();
        }
      }
      return latest.getEpoch();
    }
  }
}
