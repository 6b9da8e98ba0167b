package nebula.telemetry.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import nebula.protocol.internal.collection.Bucket;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;

/**
 * A collection and the way in which the app records for it. It turns the app's arguments into
 * values, and throws IllegalArgumentException for a mistake, without showing the value. Immutable.
 */
public final class Metric {
  /** The ways to record. All but the first gather through an epoch. */
  public enum Kind {
    REPORT("is not declared as a counter, flag or last value; use report"),
    COUNTER("is a counter; use increment"),
    FLAG("is a flag; use setFlag"),
    LAST_VALUE("is a last value; use set");

    private final String advice;

    Kind(String advice) {
      this.advice = advice;
    }
  }

  /** What a flag holds once it is set. */
  public static final Value RAISED = new Value(0, List.of("true"));

  private final Parameters parameters;
  private final Kind kind;
  private final List<String> defaults;

  /** Plain numbers come first, so that one wins over a range that also holds it. */
  private final List<Bucket> buckets = new ArrayList<>();

  private Metric(Parameters parameters, Kind kind, List<String> defaults) {
    this.parameters = parameters;
    this.kind = kind;
    this.defaults = defaults;
    if (parameters.depth() == 1) {
      List<Bucket> ranges = new ArrayList<>();
      for (String label : parameters.collection().getAttributes(0).getValuesList()) {
        Optional<Bucket> bucket = Bucket.parse(label);
        if (bucket.isPresent()) {
          (bucket.get().isOneNumber() ? buckets : ranges).add(bucket.get());
        }
      }
      buckets.addAll(ranges);
    }
  }

  static Metric reported(Parameters parameters) {
    return new Metric(parameters, Kind.REPORT, List.of());
  }

  public Metric asCounter() {
    // Each step goes to the first whole number past the bucket that holds the one before.
    for (double total = 0; total < Long.MAX_VALUE; ) {
      Optional<Bucket> bucket = find(total);
      if (bucket.isEmpty()) {
        throw mistake(
            "cannot be a counter: it needs one attribute whose list has a bucket for every total"
                + " from 0 up, and has none for "
                + (long) total);
      }
      total = Math.ceil(Math.max(Math.nextUp(total), bucket.get().until()));
    }
    return new Metric(parameters, Kind.COUNTER, number(0).texts());
  }

  public Metric asFlag() {
    if (!fits(RAISED.texts()) || !fits(List.of("false"))) {
      throw mistake("cannot be a flag: it needs one attribute with the values false and true");
    }
    return new Metric(parameters, Kind.FLAG, List.of("false"));
  }

  public Metric asLastValue(Value untouched) {
    return new Metric(parameters, Kind.LAST_VALUE, untouched.texts());
  }

  public Parameters parameters() {
    return parameters;
  }

  public Value texts(List<String> values) {
    try {
      PaddedRecord.check(parameters, values);
    } catch (IllegalArgumentException e) {
      throw mistake("cannot take this record: " + e.getMessage());
    }
    return new Value(0, values);
  }

  public Value number(double number) {
    Optional<Bucket> bucket = find(number);
    if (bucket.isEmpty()) {
      throw mistake(
          buckets.isEmpty()
              ? "takes no number: that needs one attribute whose list has buckets or numbers"
              : "lists no bucket for this number");
    }
    return new Value(0, List.of(bucket.get().label()));
  }

  public Value amount(long amount) {
    if (amount < 0) {
      throw mistake("is a counter, and takes no negative amount");
    }
    return new Value(amount, List.of());
  }

  String id() {
    return parameters.id();
  }

  boolean gathers() {
    return kind != Kind.REPORT;
  }

  void require(Kind expected) {
    if (kind != expected) {
      throw mistake(kind.advice);
    }
  }

  /** Returns what two recordings in one epoch come to. */
  Value merge(Value earlier, Value later) {
    return gathers() ? earlier.then(later) : earlier;
  }

  /**
   * Returns the record to upload for a value. One that was stored under another collection file may
   * not fit, and gives way to the default. A report has no default, so its record is then empty.
   */
  List<String> recordOf(Value value) {
    if (kind == Kind.COUNTER) {
      return number((double) value.total()).texts();
    }
    return fits(value.texts()) ? value.texts() : defaults;
  }

  private boolean fits(List<String> values) {
    try {
      PaddedRecord.check(parameters, values);
      return true;
    } catch (IllegalArgumentException e) {
      return false;
    }
  }

  private Optional<Bucket> find(double number) {
    for (Bucket bucket : buckets) {
      if (bucket.holds(number)) {
        return Optional.of(bucket);
      }
    }
    return Optional.empty();
  }

  private IllegalArgumentException mistake(String what) {
    return new IllegalArgumentException("collection " + id() + " " + what);
  }
}
