package nebula.protocol.internal.privacy;

import java.util.Arrays;
import nebula.v1.Estimate;

/** Turns counts of reports into numbers of clients, each with a 95% interval. */
public final class Estimates {
  static final double Z_95 = 1.959963984540054;

  /**
   * Laplace noise has heavy tails. A sum of n draws needs this much more than Z_95, divided by n
   * (the Cornish-Fisher term).
   */
  private static final double HEAVY_TAILS = 0.206;

  private Estimates() {}

  /**
   * Estimates the holders of a value from its count of reports, as count / μ. The interval holds
   * each number of holders whose mean count is within 1.96 standard deviations of this one. It
   * never goes below the fewest holders that could have made so many reports.
   */
  public static Estimate holders(long count, Copies copies) {
    double spread = Z_95 * Z_95 * copies.dispersion();
    double centre = count + spread / 2;
    double radius = Math.sqrt(spread * (count + spread / 4));
    double mean = copies.mean();
    return estimate(
        count / mean,
        Math.max(count / (double) copies.most(), (centre - radius) / mean),
        (centre + radius) / mean);
  }

  /** Estimates a number from its sum with several draws of noise. No figure goes below zero. */
  public static Estimate withoutNoise(double noisy, Noise noise, long draws) {
    double centre = noisy - (double) draws * noise.shift();
    double radius = margin(noise, draws);
    return estimate(
        Math.max(0, centre), Math.max(0, centre - radius), Math.max(0, centre + radius));
  }

  /** Returns how far off the estimate for this many holders is, at most, 19 times in 20. */
  public static double margin(long holders, Copies copies) {
    return Z_95 * Math.sqrt(holders * copies.dispersion() / copies.mean());
  }

  /** Returns how far a sum of draws is from its mean, at most, 19 times in 20. */
  public static double margin(Noise noise, long draws) {
    return Math.ceil((Z_95 + HEAVY_TAILS / draws) * Math.sqrt(draws * noise.variance()));
  }

  /** Returns how far the number of an epoch's dummies is from its mean, at most, 19 times in 20. */
  public static double dummiesMargin(Noise groups, int threshold) {
    // Each size below the threshold has one draw of groups, so the squares of the sizes add up.
    double squares = (threshold - 1.0) * threshold * (2.0 * threshold - 1) / 6;
    return groups.shift() == 0 ? 0 : Z_95 * Math.sqrt(squares * groups.variance());
  }

  /** Returns the fewest holders with which a value shows at these odds, which are below one. */
  public static long holdersNeeded(double odds, Copies copies, int threshold) {
    double[] stillHidden = stillHidden(copies, threshold);
    long tooFew = 0;
    long enough = 1L << 40;
    while (enough - tooFew > 1) {
      long middle = (tooFew + enough) / 2;
      if (oddsOfShowing(middle, copies.samplingRate(), stillHidden) >= odds) {
        enough = middle;
      } else {
        tooFew = middle;
      }
    }
    return enough;
  }

  /** Returns the chance that a value with this many holders gets a threshold of reports. */
  public static double oddsOfShowing(long holders, Copies copies, int threshold) {
    return oddsOfShowing(holders, copies.samplingRate(), stillHidden(copies, threshold));
  }

  private static double oddsOfShowing(long holders, double p, double[] stillHidden) {
    if (p == 1) {
      return holders < stillHidden.length ? 1 - stillHidden[(int) holders] : 1;
    }
    double hidden = 0;
    double logMass = holders * Math.log1p(-p);
    for (int sampled = 0; sampled < stillHidden.length && sampled <= holders; sampled++) {
      hidden += Math.exp(logMass) * stillHidden[sampled];
      logMass += Math.log((holders - sampled) * p / ((sampled + 1) * (1 - p)));
    }
    return Math.max(0, 1 - hidden);
  }

  /**
   * Returns, for each number of holders that take part, the chance that their reports stay below
   * the threshold.
   */
  private static double[] stillHidden(Copies copies, int threshold) {
    double[] step =
        Arrays.stream(copies.masses()).map(mass -> mass / copies.samplingRate()).toArray();
    step[0] = 0;
    double[] chances = new double[threshold];
    double[] reports = {1};
    for (int sampled = 0; sampled < threshold; sampled++) {
      chances[sampled] = Arrays.stream(reports).sum();
      reports = Arrays.copyOf(RevealedDelta.convolve(reports, step), threshold);
    }
    return chances;
  }

  private static Estimate estimate(double value, double low, double high) {
    return Estimate.newBuilder().setValue(value).setLow(low).setHigh(high).build();
  }
}
