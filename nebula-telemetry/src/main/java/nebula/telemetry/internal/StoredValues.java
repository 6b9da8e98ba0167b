package nebula.telemetry.internal;

import java.io.IOException;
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
 */
final class StoredValues {
  private static final String KEPT = "kept";
  private static final String GATHERED = "gathered";
  private static final Pattern KEY =
      Pattern.compile(
          "([^.]+)\\.(kept|gathered)\\.(-?[0-9]{1,15})-(-?[0-9]{1,15})\\.([0-9]{1,18})");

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
    IOException failure = null;
    for (String key : state.keys()) {
      if (KEY.matcher(key).matches()) {
        try {
          erase(state, key);
        } catch (IOException e) {
          failure = e;
        }
      }
    }
    OptOut.dropQueued(state.store, id -> true);
    if (failure != null) {
      throw StateDirectory.failure(failure);
    }
  }

  /** An entry that cannot be removed is emptied, so that it holds up no other. */
  private static void erase(StateDirectory state, String key) throws IOException {
    try {
      state.store.remove(key);
    } catch (IOException e) {
      state.store.blank(key);
    }
  }

  /** Erases the reports of all collections whose epochs are over. */
  static void dropExpired(StateDirectory state, Instant now) throws IOException {
    for (String key : state.keys()) {
      Matcher parts = KEY.matcher(key);
      if (parts.matches() && parts.group(2).equals(KEPT) && !periodOf(parts).end().isAfter(now)) {
        state.store.remove(key);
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
    if (candidates.isEmpty()) {
      return Optional.empty();
    }
    // Each but the latest has had its turn, in the epoch of the next.
    candidates.sort(Comparator.comparing(Period::end));
    Period latest = candidates.remove(candidates.size() - 1);
    for (Period missed : candidates) {
      erase(missed);
    }
    if (taken.isUsed(latest)) {
      erase(latest);
      return Optional.empty();
    }
    return uploads.isUsed(current) ? Optional.empty() : Optional.of(latest);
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

  void erase(Period period) throws ClientFailure {
    try {
      erase(state, key(period));
    } catch (IOException e) {
      throw StateDirectory.failure(e);
    }
  }

  /** Merges old markers. Only call this once the helper has agreed that the time has come. */
  void tidyUntil(Instant time) throws ClientFailure {
    if (metric.gathers()) {
      taken.mergeUntil(time);
    }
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
