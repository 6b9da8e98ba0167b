package nebula.analysis.internal.truth;

import java.util.Arrays;

/**
 * The paper's measure of error, which is the sum of the differences between two histograms after
 * each is divided by its own total.
 */
public final class L1Error {
  /** Two histograms with nothing in common have this error, and so has an empty estimate. */
  static final double WORST = 2;

  private L1Error() {}

  /** Compares the arrays bin by bin. The estimate puts {@code elsewhere} on values no one holds. */
  public static double of(long[] truth, double[] estimate, double elsewhere) {
    return of(Arrays.stream(truth).asDoubleStream().toArray(), estimate, elsewhere);
  }

  /** Does the same for expected numbers of holders, which need not be whole. */
  public static double of(double[] truth, double[] estimate, double elsewhere) {
    double clients = Arrays.stream(truth).sum();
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
