package nebula.telemetry.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Keeps the values of one endless epoch in memory, for an app's tests. Thread-safe. */
public final class MemoryRecorder implements Recorder {
  @GuardedBy("this")
  private final Map<Metric, Value> values = new HashMap<>();

  @GuardedBy("this")
  private boolean enabled;

  @GuardedBy("this")
  private boolean closed;

  public MemoryRecorder(boolean enabled) {
    this.enabled = enabled;
  }

  /** Returns the record that would be uploaded, if any. */
  public synchronized Optional<List<String>> recorded(Metric metric) {
    List<String> record = metric.recordOf(values.getOrDefault(metric, Value.UNTOUCHED));
    return enabled && !record.isEmpty() ? Optional.of(record) : Optional.empty();
  }

  @Override
  public synchronized void record(Metric metric, Value value) {
    if (enabled && !closed) {
      values.merge(metric, value, metric::merge);
    }
  }

  @Override
  public synchronized void setEnabled(boolean on) {
    enabled = on;
    if (!on) {
      values.clear();
    }
  }

  @Override
  public synchronized boolean isEnabled() {
    return enabled;
  }

  @Override
  public void flush() {}

  @Override
  public synchronized void close() {
    closed = true;
  }
}
