package nebula.analysis.internal.baseline;

import java.util.random.RandomGenerator;

/** Draws binomial numbers in logarithmic time. The draws are for comparisons, not for privacy. */
final class Binomial {
  private static final int SMALL_MEAN = 16;

  private Binomial() {}

  static long sample(long trials, double p, RandomGenerator random) {
    if (trials == 0 || p <= 0) {
      return 0;
    }
    if (trials == 1) {
      return random.nextDouble() < p ? 1 : 0;
    }
    if (p > 0.5) {
      return trials - sample(trials, 1 - p, random);
    }
    if (trials * p < SMALL_MEAN) {
      return byWaiting(trials, p, random);
    }
    // The rank-th smallest of the trials' uniform numbers is a beta variate. On either side of it
    // the others are uniform again, and only those on p's side are still undecided.
    long rank = (long) (trials * p);
    double below = gamma((double) rank, random);
    double pivot = below / (below + gamma((double) (trials + 1 - rank), random));
    return pivot <= p
        ? rank + sample(trials - rank, (p - pivot) / (1 - pivot), random)
        : sample(rank - 1, p / pivot, random);
  }

  /** Adds up the geometric gaps between successes. */
  private static long byWaiting(long trials, double p, RandomGenerator random) {
    double rate = -Math.log1p(-p);
    long successes = -1;
    for (double used = 0;
        used <= (double) trials;
        used += Math.floor(random.nextExponential() / rate) + 1) {
      successes++;
    }
    return successes;
  }

  /** Draws a gamma variate by Marsaglia and Tsang's method. The shape must be at least one. */
  private static double gamma(double shape, RandomGenerator random) {
    double d = shape - 1.0 / 3;
    while (true) {
      double x = random.nextGaussian();
      double root = 1 + x / Math.sqrt(9 * d);
      double v = root * root * root;
      if (v > 0 && -random.nextExponential() < x * x / 2 + d * (1 - v + Math.log(v))) {
        return d * v;
      }
    }
  }
}
