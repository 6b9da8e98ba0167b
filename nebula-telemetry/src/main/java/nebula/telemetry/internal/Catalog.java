package nebula.telemetry.internal;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import nebula.core.internal.reporting.Kinds;
import nebula.protocol.internal.collection.Bucket;
import nebula.protocol.internal.collection.Parameters;

/** An app's metrics by the ids of their collections. Immutable. */
public final class Catalog {
  private final Map<String, Metric> metrics = new TreeMap<>();

  /** Checks the collections, and applies each declaration to the collection with its id. */
  public Catalog(
      List<Parameters> collections, Map<String, UnaryOperator<Metric>> declarations, Clock clock) {
    for (Parameters collection : collections) {
      Kinds.requireHelper(collection, clock);
      if (metrics.put(collection.id(), Metric.reported(collection)) != null) {
        throw new IllegalArgumentException("two collection files have the id " + collection.id());
      }
    }
    for (Map.Entry<String, UnaryOperator<Metric>> each : declarations.entrySet()) {
      if (!metrics.containsKey(each.getKey())) {
        throw new IllegalArgumentException(
            each.getKey() + " is declared, but the collections are " + metrics.keySet());
      }
      metrics.put(each.getKey(), each.getValue().apply(get(each.getKey())));
    }
  }

  public Metric get(String id) {
    Metric metric = metrics.get(id);
    if (metric == null) {
      // An app that has swapped its arguments passes a value as the id, so the id is not shown.
      throw new IllegalArgumentException(
          "no collection has this id; there are " + metrics.keySet());
    }
    return metric;
  }

  /** Returns a metric, which must be of this kind. */
  public Metric get(String id, Metric.Kind kind) {
    Metric metric = get(id);
    metric.require(kind);
    return metric;
  }

  /**
   * Throws if the collections together can spend more than a cap in the epochs that begin in one
   * period. The sum is decimal, because three times 0.1 is over 0.3 in binary.
   */
  public void requireAtMost(double epsilon, Duration period) {
    BigDecimal total = BigDecimal.ZERO;
    BigDecimal seconds =
        BigDecimal.valueOf(period.getSeconds()).add(BigDecimal.valueOf(period.getNano(), 9));
    for (Metric metric : all()) {
      BigDecimal length = BigDecimal.valueOf(metric.parameters().epochs().length().toMillis(), 3);
      BigDecimal epochs = seconds.divide(length, 0, RoundingMode.CEILING);
      total = total.add(Bucket.decimal(metric.parameters().epsilon()).multiply(epochs));
    }
    if (total.compareTo(Bucket.decimal(epsilon)) > 0) {
      throw new IllegalArgumentException(
          "the collections "
              + metrics.keySet()
              + " can spend an epsilon of "
              + total.stripTrailingZeros().toPlainString()
              + " in "
              + period
              + ", and the cap is "
              + epsilon);
    }
  }

  List<Metric> all() {
    return new ArrayList<>(metrics.values());
  }
}
