package nebula.protocol.internal.privacy;

import static nebula.protocol.internal.privacy.Estimates.Z_95;

import nebula.v1.Estimate;

/**
 * Estimates a part's share of a whole when both are uncertain, with a 95% interval.
 *
 * <p>The interval holds each share s for which part - s·whole is within its own margin of zero
 * (Fieller's method). So it allows for the error of the whole, and for the error that the part has
 * in common with it.
 */
public final class Shares {
  private Shares() {}

  /**
   * Estimates a share from sampled reports, where the part's reports are among the whole's.
   *
   * @param wholeMargin how far off the number of all sampled reports may be
   */
  public static Estimate ofSample(long part, double whole, double wholeMargin, Copies coin) {
    double spread = Z_95 * Z_95 * coin.dispersion() * whole;
    return solve((double) part, whole, 0, spread, wholeMargin * wholeMargin - spread);
  }

  /** Estimates a share from a count of copies, and a number of clients with noise of its own. */
  public static Estimate ofCopies(long count, double clients, double clientsMargin, Copies copies) {
    double spread = Z_95 * Z_95 * copies.dispersion() / copies.mean() * clients;
    return solve(count / copies.mean(), clients, 0, spread, clientsMargin * clientsMargin);
  }

  /** Estimates a share of a whole that is the sum of the part and a rest, each with its noise. */
  public static Estimate ofNoisy(double part, double whole, double partMargin, double restMargin) {
    double own = partMargin * partMargin;
    return solve(part, whole, own, -2 * own, own + restMargin * restMargin);
  }

  /** The squared margin of part - s·whole is a + b·s + c·s². */
  private static Estimate solve(double part, double whole, double a, double b, double c) {
    Estimate.Builder share = Estimate.newBuilder().setValue(clip(part / whole));
    double square = whole * whole - c;
    if (square <= 0) {
      // The whole may be nothing but noise.
      return share.setLow(0).setHigh(1).build();
    }
    double centre = (part * whole + b / 2) / square;
    // The discriminant is expanded so that its largest terms cancel exactly.
    double discriminant = a * square + b * (part * whole + b / 4) + c * part * part;
    double radius = Math.sqrt(Math.max(0, discriminant)) / square;
    return share
        .setLow(Math.min(share.getValue(), clip(centre - radius)))
        .setHigh(Math.max(share.getValue(), clip(centre + radius)))
        .build();
  }

  private static double clip(double share) {
    return Math.max(0, Math.min(1, share));
  }
}
