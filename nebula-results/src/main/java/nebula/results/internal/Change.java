package nebula.results.internal;

import java.util.Locale;
import nebula.v1.Estimate;

/** How an estimate differs from the one before it. */
public enum Change {
  UP,
  DOWN,
  /** The difference is within the noise. */
  NONE;

  /**
   * This turns the radius of a 95% interval into three standard deviations. Normal noise passes
   * that 0.3% of the time, and the heavier tails of a listed value's noise stay under 1%.
   */
  private static final double WIDENING = 3 / 1.96;

  /** Compares two epochs' estimates. Their noise is independent, so its variances add up. */
  static Change between(Estimate before, Estimate after) {
    double difference = after.getValue() - before.getValue();
    if (Math.abs(difference) <= WIDENING * Math.hypot(radius(before), radius(after))) {
      return NONE;
    }
    return difference > 0 ? UP : DOWN;
  }

  /** An interval may be cut off below, so its longer side counts. */
  private static double radius(Estimate estimate) {
    return Math.max(
        estimate.getHigh() - estimate.getValue(), estimate.getValue() - estimate.getLow());
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
