package nebula.analysis.internal.truth;

import java.util.Arrays;

/**
 * The paper's measure: each histogram divided by its own total, then the sum of the differences.
 */
public final class L1Error {
  /** That of two histograms with nothing in common. An empty estimate is given the same. */
  static final double WORST = 2;

  private L1Error() {}

  /**
   * The arrays are bin by bin. {@code elsewhere} is what the estimate puts on values no one holds.
   */
  public static double of(long[] truth, double[] estimate, double elsewhere) {
    double clients = (double) Arrays.stream(truth).sum();
    double total = Arrays.stream(estimate).sum() + elsewhere;
    if (total <= 0) {
      return WORST;
    }
    double error = elsewhere / total;
    for (int i = 0; i < truth.length; i++) {
      error += Math.abs(truth[i] / clients - estimate[i] / total);
    }
    return error;
  }
}
