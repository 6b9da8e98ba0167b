package nebula.protocol.internal.privacy;

import static nebula.protocol.internal.privacy.Accountant.MILLION;

import java.security.SecureRandom;
import java.util.List;
import java.util.stream.IntStream;

/**
 * The distribution of K, the number of reports that one client makes of its record. A coin that
 * samples clients is the case in which K is at most one. Immutable.
 */
public final class Copies {
  /** Every client makes exactly one report. */
  public static final Copies ONE = coin(MILLION);

  private final int[] ppm;

  private Copies(int[] ppm) {
    this.ppm = ppm;
  }

  /**
   * The entries are the chances of 1, 2, ... reports in millionths. They add up to at most a
   * million.
   */
  public static Copies of(List<Integer> ppm) {
    int[] chances = new int[ppm.size()];
    for (int i = 0; i < chances.length; i++) {
      chances[i] = ppm.get(i);
    }
    return new Copies(chances);
  }

  public static Copies coin(int samplingPpm) {
    return new Copies(new int[] {samplingPpm});
  }

  /** Returns M, the most reports that a client can make. */
  public int most() {
    return ppm.length;
  }

  /** Returns p, the chance that a client makes any report, in millionths. */
  public int samplingPpm() {
    int sum = 0;
    for (int chance : ppm) {
      sum += chance;
    }
    return sum;
  }

  public double samplingRate() {
    return samplingPpm() / (double) MILLION;
  }

  /** Returns μ, the mean of K. */
  public double mean() {
    return moment(1) / (double) MILLION;
  }

  /** Returns the variance of K divided by its mean, which is 1 - p for a coin. */
  public double dispersion() {
    return moment(2) / (double) moment(1) - mean();
  }

  /** Returns the chances of 0, 1, ... M reports. */
  public double[] masses() {
    double[] masses = new double[ppm.length + 1];
    masses[0] = (MILLION - samplingPpm()) / (double) MILLION;
    for (int k = 1; k < masses.length; k++) {
      masses[k] = ppm[k - 1] / (double) MILLION;
    }
    return masses;
  }

  /** Draws K. No branch and no index depends on the outcome. */
  public int draw(SecureRandom random) {
    int point = random.nextInt(MILLION);
    int copies = 0;
    int atLeast = 0;
    for (int i = ppm.length - 1; i >= 0; i--) {
      // The chance of at least i + 1 reports grows as i falls, and K counts the ones above the
      // point.
      atLeast += ppm[i];
      copies += (point - atLeast) >>> 31;
    }
    return copies;
  }

  /** Returns the mean of K or of its square, in millionths. */
  private long moment(int power) {
    return IntStream.rangeClosed(1, ppm.length)
        .mapToLong(k -> (long) ppm[k - 1] * (power == 1 ? k : k * k))
        .sum();
  }
}
