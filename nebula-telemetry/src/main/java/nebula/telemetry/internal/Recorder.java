package nebula.telemetry.internal;

/** Takes values that have been checked. Telemetry documents the methods. Thread-safe. */
public interface Recorder {
  void record(Metric metric, Value value);

  void setEnabled(boolean on);

  boolean isEnabled();

  void flush();

  void close();
}
