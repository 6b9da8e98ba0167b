package nebula.protocol.internal.privacy;

import static java.lang.StrictMath.exp;
import static java.lang.StrictMath.expm1;
import static java.lang.StrictMath.log;
import static java.lang.StrictMath.log1p;

import nebula.v1.DifferentialPrivacy;
import nebula.v1.OpenValues;

/**
 * The (ε, δ) conditions of docs/privacy.md. StrictMath makes every JVM accept the same collections.
 */
public final class Accountant {
  /** Sampling rates and noise scales are whole millionths. */
  public static final int MILLION = 1_000_000;

  /**
   * A budget must hold with this much to spare, because the longest recurrence here takes 2e5 steps
   * and each can be off by 1e-12.
   */
  private static final double ROUNDING_ALLOWANCE = 1 + 1e-6;

  /** The parts of δ. Only open values spend any on blanks. */
  public record Spent(double revealed, double hidden, double blanks) {
    public double total() {
      return revealed + hidden + blanks;
    }
  }

  private Accountant() {}

  /** The mean number of dummy reports: {@code shift} groups of each size below the threshold. */
  public static long expectedDummies(int threshold, long shift) {
    return shift * threshold * (threshold - 1) / 2;
  }

  public static Spent spent(DifferentialPrivacy privacy, int threshold) {
    double p = privacy.getSamplingPpm() / (double) MILLION;
    double scale = privacy.getDummyScaleMicros() / (double) MILLION;
    return new Spent(
        deltaRevealed(privacy.getEpsilon(), p, threshold),
        deltaHidden(p, scale, privacy.getDummyShift()),
        0);
  }

  /** The figure for δ_revealed is exact unless it is far below the budget, or far above it. */
  public static Spent spent(OpenValues open, int threshold) {
    Copies copies = Copies.of(open.getCopiesPpmList());
    return new Spent(
        new RevealedDelta(groupsEpsilon(open), threshold)
            .between(copies, open.getDelta() / MILLION, 1),
        deltaHidden(
            copies.samplingRate(),
            open.getDummyScaleMicros() / (double) MILLION,
            open.getDummyShift()),
        edge(open.getBlankScale(), open.getBlankShift()));
  }

  /** Returns ε′, which is what the blanks leave of ε for the groups of reports. */
  public static double groupsEpsilon(OpenValues open) {
    return open.getEpsilon() - 1.0 / open.getBlankScale();
  }

  /** Returns the smallest scale of a listed value's noise, in millionths, with λ ≥ 1/ε. */
  public static int minListedScaleMicros(double epsilon) {
    return (int) Math.ceil(MILLION / epsilon);
  }

  public static boolean fits(double spent, double budget) {
    return spent * ROUNDING_ALLOWANCE <= budget;
  }

  /** Returns the largest sampling rate p, in millionths, with p ≤ 1 - e^-ε. */
  public static int maxSamplingPpm(double epsilon) {
    return (int) (-expm1(-epsilon) * MILLION);
  }

  /** Returns the smallest scale λ, in millionths, with λ ≥ 2 / ln(1 + (e^ε - 1) / p). */
  public static int minScaleMicros(double epsilon, int samplingPpm) {
    return (int) Math.ceil(2.0 * MILLION / log1p(expm1(epsilon) * MILLION / samplingPpm));
  }

  /** Returns 2p times the chance that the dummy noise sits at one given edge of its range. */
  public static double deltaHidden(double p, double scale, int shift) {
    return 2 * p * exp(-shift / scale) / totalWeight(scale, shift);
  }

  /** Returns the chance that TSDLap(scale, shift) draws one given end of its range. */
  public static double edge(double scale, int shift) {
    return exp(-shift / scale) / totalWeight(scale, shift);
  }

  /** Returns 1 + 2·Σ e^(-c/scale) over c from 1 to shift. */
  private static double totalWeight(double scale, int shift) {
    return 1 + 2 * (-expm1(-shift / scale) / expm1(1 / scale));
  }

  /** Returns the smallest shift whose {@link #edge} is at most {@code chance}. */
  public static int minShift(double scale, double chance) {
    int shift = 0;
    while (edge(scale, shift) > chance) {
      shift++;
    }
    return shift;
  }

  /** Returns KL(q‖p) for q = 1 - e^-ε·(1 - p). */
  static double divergence(double epsilon, double p) {
    double oneMinusQ = exp(-epsilon) * (1 - p);
    return (1 - oneMinusQ) * log((1 - oneMinusQ) / p) - oneMinusQ * epsilon;
  }

  /** The maximum over k of Σ_{v ≥ τ} max(0, Bin(v; k, p) - e^ε·Bin(v; k-1, p)). */
  public static double deltaRevealed(double epsilon, double p, int threshold) {
    // Bin(v; k-1) = Bin(v; k)·(k-v) / (k·(1-p)), so a term is Bin(v; k)·(v - kq) / (k·(1-q)).
    // It is positive only above kq, and e^(-k·KL(q‖p)) bounds that tail for k and all beyond.
    double oneMinusQ = exp(-epsilon) * (1 - p);
    double divergence = divergence(epsilon, p);
    double odds = p / (1 - p);

    // The search works in logarithms, because p^τ can be far below the smallest double.
    int first = threshold;
    double logFirstMass = threshold * log(p);
    double logMax = Double.NEGATIVE_INFINITY;
    for (int k = threshold; -k * divergence > logMax; k++) {
      while (first < k && k - first >= k * oneMinusQ) {
        logFirstMass += log(odds * (k - first) / (first + 1));
        first++;
      }
      logMax = Math.max(logMax, logFirstMass + log(excessOverFirstMass(k, first, oneMinusQ, odds)));
      logFirstMass += log((1 - p) * (k + 1) / (k + 1 - first));
    }
    return exp(logMax);
  }

  /** The sum for one k from its first positive term on, as a multiple of Bin(first; k, p). */
  private static double excessOverFirstMass(int k, int first, double oneMinusQ, double odds) {
    double sum = 0;
    double mass = 1;
    // Above kq each mass is under half the one before it, so the rest is below twice the next.
    for (int v = first; v <= k && mass > sum * 1e-18; v++) {
      sum += mass * (1 - (k - v) / (k * oneMinusQ));
      mass *= odds * (k - v) / (v + 1);
    }
    return sum;
  }
}
