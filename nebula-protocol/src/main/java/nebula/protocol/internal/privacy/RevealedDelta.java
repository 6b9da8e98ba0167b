package nebula.protocol.internal.privacy;

import java.util.Arrays;

/**
 * Computes δ_revealed for clients that may make several reports. With S_k the sum of k draws of K,
 * that is the maximum over k of Σ_{v ≥ τ} max(0, P(S_k = v) - e^ε·P(S_(k-1) = v)). Not thread-safe.
 */
public final class RevealedDelta {
  /**
   * Masses below this are dropped. All that a search can drop is far below a millionth of any δ.
   */
  private static final double NEGLIGIBLE = 1e-40;

  /**
   * One search gives up after this many multiplications, and returns the bound that it has reached.
   */
  private static final long MAX_WORK = 200_000_000;

  private final double epsilon;
  private final int threshold;
  private long work;

  public RevealedDelta(double epsilon, int threshold) {
    this.epsilon = epsilon;
    this.threshold = threshold;
  }

  /**
   * Returns the multiplications of all searches so far. It measures effort alike on every machine.
   */
  public long work() {
    return work;
  }

  /**
   * Returns δ_revealed if that is from {@code low} to {@code high}. Otherwise the search ends
   * sooner, with an upper bound that is at most {@code low} or with some figure above {@code high}.
   */
  public double between(Copies copies, double low, double high) {
    // S_k is a randomized function of how many holders take part. So the bound e^(-k·KL(q‖p)) for a
    // coin with the same p covers k and all larger numbers of holders.
    double divergence = Accountant.divergence(epsilon, copies.samplingRate());
    double factor = StrictMath.exp(epsilon);
    double[] step = copies.masses();
    long end = work + MAX_WORK;
    double worst = 0;
    double[] masses = {1};
    int first = 0;
    for (int k = 1; worst <= high; k++) {
      double rest = StrictMath.exp(-k * divergence);
      if (rest <= Math.max(worst, low) || work > end) {
        return Math.max(worst, rest);
      }
      double[] next = convolve(masses, step);
      work += (long) next.length * step.length;
      double excess = 0;
      for (int i = Math.max(0, threshold - first); i < next.length; i++) {
        excess += Math.max(0, next[i] - (i < masses.length ? factor * masses[i] : 0));
      }
      worst = Math.max(worst, excess);
      int from = 0;
      int to = next.length;
      while (next[from] < NEGLIGIBLE) {
        from++;
      }
      while (next[to - 1] < NEGLIGIBLE) {
        to--;
      }
      masses = Arrays.copyOfRange(next, from, to);
      first += from;
    }
    return worst;
  }

  /** Returns the distribution of the sum of two independent numbers. */
  static double[] convolve(double[] one, double[] other) {
    double[] sum = new double[one.length + other.length - 1];
    for (int j = 0; j < other.length; j++) {
      for (int i = 0; i < one.length; i++) {
        sum[i + j] += one[i] * other[j];
      }
    }
    return sum;
  }
}
