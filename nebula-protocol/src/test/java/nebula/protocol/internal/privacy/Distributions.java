package nebula.protocol.internal.privacy;

import java.util.Arrays;
import java.util.Map;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;

/** Distributions straight from their definitions. */
final class Distributions {
  private Distributions() {}

  static double[] binomial(int trials, double p) {
    double[] masses = new double[trials + 1];
    masses[0] = 1;
    for (int trial = 1; trial <= trials; trial++) {
      for (int v = trial; v >= 0; v--) {
        masses[v] = (1 - p) * masses[v] + (v > 0 ? p * masses[v - 1] : 0);
      }
    }
    return masses;
  }

  /**
   * The smallest δ with which two distributions of views are within a factor e^ε of each other,
   * both ways.
   */
  static <V> double delta(Map<V, Double> one, Map<V, Double> other, double epsilon) {
    return Math.max(excess(one, other, Math.exp(epsilon)), excess(other, one, Math.exp(epsilon)));
  }

  private static <V> double excess(Map<V, Double> one, Map<V, Double> other, double factor) {
    return one.entrySet().stream()
        .mapToDouble(
            view -> Math.max(0, view.getValue() - factor * other.getOrDefault(view.getKey(), 0.0)))
        .sum();
  }

  /** The distribution of a sum of independent draws. */
  static double[] sum(int draws, double[] each) {
    double[] masses = {1};
    for (int draw = 0; draw < draws; draw++) {
      double[] next = new double[masses.length + each.length - 1];
      for (int i = 0; i < masses.length; i++) {
        for (int j = 0; masses[i] > 1e-200 && j < each.length; j++) {
          next[i + j] += masses[i] * each[j];
        }
      }
      masses = next;
    }
    return masses;
  }

  static double[] truncatedLaplace(double scale, int shift) {
    double[] weights =
        IntStream.rangeClosed(0, 2 * shift)
            .mapToDouble(c -> Math.exp(-Math.abs(c - shift) / scale))
            .toArray();
    double total = Arrays.stream(weights).sum();
    return Arrays.stream(weights).map(weight -> weight / total).toArray();
  }

  /**
   * Whether draws fit the masses. By the Dvoretzky-Kiefer-Wolfowitz inequality, a right sampler
   * fails this less than once in 10^9 seeds.
   */
  static boolean fits(IntSupplier sampler, int draws, double[] masses) {
    int[] counts = new int[masses.length];
    IntStream.generate(sampler).limit(draws).forEach(value -> counts[value]++);
    double gap = 0;
    double widest = 0;
    for (int i = 0; i < masses.length; i++) {
      gap += counts[i] / (double) draws - masses[i];
      widest = Math.max(widest, Math.abs(gap));
    }
    return widest < Math.sqrt(Math.log(2e9) / (2 * draws));
  }
}
