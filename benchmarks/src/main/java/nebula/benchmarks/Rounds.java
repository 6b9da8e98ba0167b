package nebula.benchmarks;

import com.google.common.math.Quantiles;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;

/** One figure as several rounds measured it. */
final class Rounds {
  /** How many rounds a published figure has. */
  static final int COUNT = 5;

  private final List<Double> values = new ArrayList<>();

  /** Returns a figure that does not vary, such as a length. */
  static Rounds exactly(double value) {
    Rounds once = new Rounds();
    once.add(value);
    return once;
  }

  void add(double value) {
    values.add(value);
  }

  /** Returns each round's figure divided by the other's in the same round. */
  Rounds over(Rounds other) {
    Rounds ratios = new Rounds();
    for (int i = 0; i < values.size(); i++) {
      ratios.add(values.get(i) / other.values.get(i));
    }
    return ratios;
  }

  double median() {
    return Quantiles.median().compute(values);
  }

  /** Returns the lowest and the highest figure. */
  List<Double> range() {
    return List.of(Collections.min(values), Collections.max(values));
  }

  @Override
  public String toString() {
    return String.format(Locale.ROOT, "%.2f (%.2f–%.2f)", median(), range().get(0), range().get(1));
  }
}
