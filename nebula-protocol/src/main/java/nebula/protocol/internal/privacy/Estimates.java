package nebula.protocol.internal.privacy;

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

  /** The chance that a value with this many holders gets a threshold of reports. */
  static double oddsOfShowing(long holders, double p, int threshold) {
    if (holders < threshold || p == 1) {
      return holders < threshold ? 0 : 1;
    }
    double hidden = 0;
    double logMass = holders * Math.log1p(-p);
    for (int reports = 0; reports < threshold; reports++) {
      hidden += Math.exp(logMass);
      logMass += Math.log((holders - reports) * p / ((reports + 1) * (1 - p)));
    }
    return 1 - hidden;
  }

  /** The fewest holders with which a value shows at these odds, which are below one. */
  public static long holdersNeeded(double odds, double p, int threshold) {
    long tooFew = threshold - 1L;
    long enough = 1L << 40;
    while (enough - tooFew > 1) {
      long middle = (tooFew + enough) / 2;
      if (oddsOfShowing(middle, p, threshold) >= odds) {
        enough = middle;
      } else {
        tooFew = middle;
      }
    }
    return enough;
  }

  /** How far off the estimate for this many holders is, at most, 19 times in 20. */
  public static double margin(long holders, double p) {
    return Z_95 * Math.sqrt(holders * (1 - p) / p);
  }
}
