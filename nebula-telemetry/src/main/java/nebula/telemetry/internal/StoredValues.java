package nebula.telemetry.internal;

import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.store.OptOut;
import nebula.core.internal.store.Period;
import nebula.core.internal.store.UploadStore;

/**
 * One metric's values on the disk, which wait there until they are sealed. The key of each is
 * ID.kept.START-END.EPOCH for a report and ID.gathered.START-END.EPOCH for any other, so even a
 * damaged entry tells its period. Thread-safe.
 *
 * <p>A clock that has moved on by one epoch is believed. After a longer leap it may be wrong, so no
 * value is sealed or erased on its word until the helper has agreed.
 */
final class StoredValues {
  private static final String KEPT = "kept";
  private static final String GATHERED = "gathered";
  private static final Pattern KEY =
      Pattern.compile(
          "([^.]+)\\.(kept|gathered)\\.(-?[0-9]{1,15})-(-?[0-9]{1,15})\\.([0-9]{1,18})");

  /** At most this many gathered values wait for the helper to agree with the clock. */
  private static final int MAX_WAITING = 8;

  private final Metric metric;
  private final StateDirectory state;
  private final Faults faults;
  private final UploadStore uploads;

  /**
   * The periods whose value has gone into an upload. A report goes into its own period's upload. A
   * gathered value goes into a later one, so it has markers of its own under the same rule.
   */
  private final UploadStore taken;

  StoredValues(Metric metric, StateDirectory state, Faults faults) {
    this.metric = metric;
    this.state = state;
    this.faults = faults;
    uploads = new UploadStore(state.store, metric.id());
    taken = metric.gathers() ? new UploadStore(state.store, metric.id() + ".taken") : uploads;
  }

  /** Erases the values and uploads of all collections, also those that the app does not ship. */
  static void dropAll(StateDirectory state) throws ClientFailure {
    ClientFailure failure = null;
    for (String key : state.keys()) {
      if (KEY.matcher(key).matches()) {
        try {
          erase(state, key);
        } catch (ClientFailure e) {
          failure = e;
        }
      }
    }
    OptOut.dropQueued(state.store, id -> true);
    if (failure != null) {
      throw failure;
    }
  }

  /** An entry that cannot be removed is emptied, so that it holds up no other. */
  private static void erase(StateDirectory state, String key) throws ClientFailure {
    try {
      state.store.remove(key);
    } catch (IOException e) {
      try {
        state.store.blank(key);
      } catch (IOException again) {
        throw StateDirectory.failure(e);
      }
    }
  }

  /**
   * Erases the reports of all collections whose epochs are over.
   *
   * @param agreed whether the helper has agreed with the clock
   */
  static void dropExpired(StateDirectory state, Instant now, boolean agreed) throws ClientFailure {
    for (String key : state.keys()) {
      Matcher parts = KEY.matcher(key);
      if (parts.matches() && parts.group(2).equals(KEPT)) {
        Period period = periodOf(parts);
        Instant leap = period.end().plus(Duration.between(period.start(), period.end()));
        if (!now.isBefore(period.end()) && (agreed || now.isBefore(leap))) {
          erase(state, key);
        }
      }
    }
  }

  /** Adds a change to what this and other processes have stored. */
  void write(Unwritten.Change change, BooleanSupplier stillWanted) throws ClientFailure {
    Period period = Period.of(metric.parameters().epochs(), change.epoch());
    // The first look takes no lock, so that a start with nothing to add writes nothing.
    if (alters(change, period)) {
      state.ifEnabled(
          () -> {
            if (stillWanted.getAsBoolean() && alters(change, period)) {
              state.store.put(key(period), read(period).then(change.value()).encode());
            }
            return true;
          });
    }
  }

  /**
   * Returns the period whose value belongs in the upload of the current one, if that upload is yet
   * to be sealed. It erases the values that no upload will take.
   */
  Optional<Period> due(Period current) throws ClientFailure {
    List<Period> candidates = candidates(current);
    if (candidates.isEmpty()) {
      return Optional.empty();
    }
    // A value has had its turn if the app ran in the epoch right after its own.
    for (int i = 0; i < candidates.size() - 1; i++) {
      if (!candidates.get(i).end().isBefore(candidates.get(i + 1).start())
          || candidates.size() - i > MAX_WAITING) {
        erase(state, key(candidates.get(i)));
      }
    }
    Period latest = candidates.get(candidates.size() - 1);
    if (taken.isUsed(latest)) {
      eraseThrough(latest, current);
      return Optional.empty();
    }
    return uploads.isUsed(current) ? Optional.empty() : Optional.of(latest);
  }

  /** Returns whether the clock has leapt over a whole epoch since some value was gathered. */
  boolean hasLeapt(Period current) throws ClientFailure {
    return candidates(current).stream().anyMatch(period -> period.end().isBefore(current.start()));
  }

  /** Returns a period's value. A damaged one counts as untouched, and the listener hears of it. */
  Value read(Period period) {
    try {
      Optional<byte[]> entry = state.store.get(key(period));
      return entry.isPresent() ? Value.decode(entry.get()) : Value.UNTOUCHED;
    } catch (IOException e) {
      faults.tell(
          metric,
          new ClientFailure(
              Reason.STORAGE,
              "the value of epoch " + period.epoch() + " is damaged or unreadable, and is lost",
              e));
      return Value.UNTOUCHED;
    }
  }

  /** Returns whether a period's value is still there, and the user has not opted out. */
  boolean has(Period period) throws ClientFailure {
    return state.ifEnabled(() -> exists(period));
  }

  /**
   * Returns whether the caller may seal a period's value. For a gathered one, only one ever may.
   */
  boolean take(Period period) throws ClientFailure {
    return state.ifEnabled(() -> exists(period) && (!metric.gathers() || taken.claim(period)));
  }

  /** Erases the value that was due in the current period, and the earlier ones that it replaced. */
  void eraseThrough(Period due, Period current) throws ClientFailure {
    for (Period period : candidates(current)) {
      if (!period.end().isAfter(due.end())) {
        erase(state, key(period));
      }
    }
  }

  /** Merges old markers. Only call this once the helper has agreed that the time has come. */
  void tidyUntil(Instant time) throws ClientFailure {
    if (metric.gathers()) {
      taken.mergeUntil(time);
    }
  }

  /** Returns the periods whose values could go into the current one's upload, earliest first. */
  private List<Period> candidates(Period current) throws ClientFailure {
    List<Period> candidates = new ArrayList<>();
    for (String key : state.keys()) {
      Matcher parts = KEY.matcher(key);
      if (parts.matches() && key.equals(key(periodOf(parts)))) {
        Period period = periodOf(parts);
        if (metric.gathers() ? !period.end().isAfter(current.start()) : period.equals(current)) {
          candidates.add(period);
        }
      }
    }
    candidates.sort(Comparator.comparing(Period::end));
    return candidates;
  }

  private boolean alters(Unwritten.Change change, Period period) throws ClientFailure {
    boolean adds = metric.gathers() && !change.value().equals(Value.UNTOUCHED);
    return (exists(period) ? adds : change.creates()) && !taken.isUsed(period);
  }

  private boolean exists(Period period) throws ClientFailure {
    return state.keys().contains(key(period));
  }

  private String key(Period period) {
    String span = period.start().getEpochSecond() + "-" + period.end().getEpochSecond();
    return metric.id()
        + "."
        + (metric.gathers() ? GATHERED : KEPT)
        + "."
        + span
        + "."
        + period.epoch();
  }

  private static Period periodOf(Matcher key) {
    return new Period(
        Instant.ofEpochSecond(Long.parseLong(key.group(3))),
        Instant.ofEpochSecond(Long.parseLong(key.group(4))),
        Long.parseLong(key.group(5)));
  }
}
