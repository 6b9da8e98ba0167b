package nebula.protocol.internal;

import java.util.List;
import nebula.v1.Bin;

/** From the reports received for a value to the clients that hold it. */
public final class Estimates {
  private static final double Z_95 = 1.959963984540054;

  private Estimates() {}

  /**
   * The estimate is count / p. The interval holds each n whose Binomial(n, p) mean is within 1.96
   * standard deviations of the count, and never goes below the count itself.
   */
  public static Bin bin(List<String> values, long count, double p) {
    double spread = Z_95 * Z_95 * (1 - p);
    double centre = count + spread / 2;
    double radius = Math.sqrt(spread * (count + spread / 4));
    return Bin.newBuilder()
        .addAllValues(values)
        .setCount(count)
        .setEstimate(count / p)
        .setEstimateLow(Math.max((double) count, (centre - radius) / p))
        .setEstimateHigh((centre + radius) / p)
        .build();
  }
}
