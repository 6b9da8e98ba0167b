package nebula.protocol.internal.privacy;

import java.security.SecureRandom;

/**
 * The truncated, shifted discrete Laplace distribution TSDLap(λ, t). It gives each c in 0..2t a
 * probability proportional to e^(-|c-t|/λ). The scale λ is the fraction {@code scale / per}, and t
 * is {@code shift}.
 */
public record Noise(int scale, int per, int shift) {
  /** Returns the noise whose scale is given in millionths. */
  public static Noise ofMicros(int scaleMicros, int shift) {
    return new Noise(scaleMicros, Accountant.MILLION, shift);
  }

  public double lambda() {
    return scale / (double) per;
  }

  /** Returns the chance of drawing 0, which is also the chance of drawing 2t. */
  public double edge() {
    return Accountant.edge(lambda(), shift);
  }

  /** Returns the variance without truncation, which is a little above the true one. */
  public double variance() {
    return 1 / (Math.cosh(1 / lambda()) - 1);
  }

  /**
   * Draws exactly, from uniform integers and with no floating point. Each round proposes c
   * uniformly and keeps it with probability e^(-|c-t|/λ), so a draw takes at most 2t + 1 rounds on
   * average.
   */
  public int sample(SecureRandom random) {
    while (true) {
      int count = random.nextInt(2 * shift + 1);
      if (bernoulliExp((long) Math.abs(count - shift) * per, random)) {
        return count;
      }
    }
  }

  /**
   * Returns true with probability e^(-numerator / scale), as a product of factors no smaller than
   * 1/e.
   */
  private boolean bernoulliExp(long numerator, SecureRandom random) {
    for (long left = numerator; left > 0; left -= scale) {
      if (!bernoulliExpOfFraction((int) Math.min(left, scale), random)) {
        return false;
      }
    }
    return true;
  }

  /**
   * For γ in [0, 1], the first failure in a run of Bernoulli(γ/k) trials comes at an odd k with
   * probability e^-γ (Canonne, Kamath and Steinke, 2020, algorithm 1).
   */
  private boolean bernoulliExpOfFraction(int numerator, SecureRandom random) {
    int k = 1;
    while (random.nextInt(scale) < numerator && random.nextInt(k) == 0) {
      k++;
    }
    return k % 2 == 1;
  }
}
