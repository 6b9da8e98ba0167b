package nebula.protocol.internal.privacy;

import java.security.SecureRandom;

/**
 * The truncated, shifted discrete Laplace distribution: c in 0..2t with probability proportional to
 * e^(-|c-t|/λ). It is sampled exactly, from uniform integers and with no floating point.
 */
public final class Noise {
  private final int scaleMicros;
  private final int shift;
  private final SecureRandom random;

  public Noise(int scaleMicros, int shift, SecureRandom random) {
    this.scaleMicros = scaleMicros;
    this.shift = shift;
    this.random = random;
  }

  /**
   * Proposes c uniformly and keeps it with probability e^(-|c-t|/λ): at most 2t + 1 rounds on
   * average.
   */
  public int sample() {
    while (true) {
      int count = random.nextInt(2 * shift + 1);
      if (bernoulliExp((long) Math.abs(count - shift) * Accountant.MILLION)) {
        return count;
      }
    }
  }

  /**
   * True with probability e^(-numerator / scaleMicros), as a product of factors no smaller than
   * 1/e.
   */
  private boolean bernoulliExp(long numerator) {
    for (long left = numerator; left > 0; left -= scaleMicros) {
      if (!bernoulliExpOfFraction((int) Math.min(left, scaleMicros))) {
        return false;
      }
    }
    return true;
  }

  /**
   * For γ in [0, 1], the first failure in a run of Bernoulli(γ/k) trials comes at an odd k with
   * probability e^-γ (Canonne, Kamath and Steinke, 2020, algorithm 1).
   */
  private boolean bernoulliExpOfFraction(int numerator) {
    int k = 1;
    while (random.nextInt(scaleMicros) < numerator && random.nextInt(k) == 0) {
      k++;
    }
    return k % 2 == 1;
  }
}
