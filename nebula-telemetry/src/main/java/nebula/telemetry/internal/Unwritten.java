package nebula.telemetry.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;

/**
 * What has been recorded for one metric and is not on the disk yet. Its lock is never held during
 * I/O, so recording is cheap. Thread-safe.
 */
final class Unwritten {
  private static final long NEVER = Long.MIN_VALUE;

  /** A store that fails for long costs the oldest epochs, which could not be uploaded anyway. */
  private static final int MAX_EPOCHS = 4;

  final Metric metric;
  private final Clock clock;

  @GuardedBy("this")
  private final TreeMap<Long, Change> changes = new TreeMap<>();

  /** The latest epoch that has its report, or in which the app was seen to run. */
  @GuardedBy("this")
  private long noted = NEVER;

  @GuardedBy("this")
  private boolean enabled;

  /** How often the app has been switched off. */
  @GuardedBy("this")
  private long optOuts;

  /**
   * An addition to the entry of an epoch.
   *
   * @param creates whether it may make that entry. An entry leads to an upload, so for a gathered
   *     metric only {@link #drain} sets this, at moments that do not depend on what was recorded.
   */
  record Change(long epoch, Value value, boolean creates, long optOuts) {}

  Unwritten(Metric metric, Clock clock) {
    this.metric = metric;
    this.clock = clock;
  }

  /** Adds a value to the current epoch, and returns whether it is that epoch's report. */
  synchronized boolean add(Value value) {
    long epoch = currentEpoch();
    boolean report = !metric.gathers();
    if (!enabled || (report && epoch == noted)) {
      return false;
    }
    if (report) {
      noted = epoch;
    }
    append(new Change(epoch, value, report, optOuts));
    return report;
  }

  /** Notes that the app runs in the current epoch, and hands over all changes. */
  synchronized List<Change> drain() {
    long epoch = currentEpoch();
    if (enabled && metric.gathers() && epoch != noted) {
      noted = epoch;
      append(new Change(epoch, Value.UNTOUCHED, true, optOuts));
    }
    List<Change> all = new ArrayList<>(changes.values());
    changes.clear();
    return all;
  }

  /** Returns whether no opt-out has come since a change was recorded. */
  synchronized boolean isWanted(Change change) {
    return change.optOuts() == optOuts;
  }

  /** Takes back a change that could not be written, unless an opt-out has come since. */
  synchronized void restore(Change change) {
    if (isWanted(change)) {
      Change later = changes.remove(change.epoch());
      append(change);
      if (later != null) {
        append(later);
      }
    }
  }

  synchronized void setEnabled(boolean on) {
    enabled = on;
    if (!on) {
      changes.clear();
      noted = NEVER;
      optOuts++;
    }
  }

  long currentEpoch() {
    return metric.parameters().epochs().at(clock.instant());
  }

  @GuardedBy("this")
  private void append(Change later) {
    Change earlier = changes.get(later.epoch());
    changes.put(
        later.epoch(),
        earlier == null
            ? later
            : new Change(
                later.epoch(),
                metric.merge(earlier.value(), later.value()),
                earlier.creates() || later.creates(),
                optOuts));
    if (changes.size() > MAX_EPOCHS) {
      changes.pollFirstEntry();
    }
  }
}
