package nebula.crypto.internal;

import java.util.List;
import java.util.Optional;

/** Recovers a secret that was shared as the values of a {@link Polynomial}. */
public final class Shamir {
  /** One share. Those given to one call must have distinct, non-zero x. */
  public record Point(Scalar x, Scalar y) {}

  /** The value at zero of the lowest-degree polynomial through all shares (Lagrange). */
  public Scalar interpolate(List<Point> shares) {
    // f(0) = Π x_j · Σ y_i / (x_i · Π_{j≠i} (x_j - x_i)), summed as one fraction to invert once.
    Scalar product = Scalar.ONE;
    Scalar numerator = Scalar.ZERO;
    Scalar denominator = Scalar.ONE;
    for (int i = 0; i < shares.size(); i++) {
      Point share = shares.get(i);
      Scalar weight = share.x();
      for (int j = 0; j < shares.size(); j++) {
        if (j != i) {
          weight = weight.multiply(shares.get(j).x().subtract(share.x()));
        }
      }
      numerator = numerator.multiply(weight).add(share.y().multiply(denominator));
      denominator = denominator.multiply(weight);
      product = product.multiply(share.x());
    }
    return product.multiply(numerator).multiply(denominator.invert());
  }

  /**
   * The secret, if at most (n - threshold) / 2 of the n shares are wrong. With more it returns
   * nothing or a wrong secret, so callers check it. Gao's Reed-Solomon decoder; quadratic in n.
   */
  public Optional<Scalar> vartimeCorrect(List<Point> shares, int threshold) {
    // Newton interpolation yields both the polynomial through all shares and Π (X - x_i).
    Polynomial through = Polynomial.ZERO;
    Polynomial vanishing = Polynomial.ONE;
    Scalar minusOne = Scalar.ZERO.subtract(Scalar.ONE);
    for (Point share : shares) {
      Scalar excess =
          through.at(share.x()).subtract(share.y()).multiply(vanishing.at(share.x()).invert());
      through = through.vartimeMinusProduct(Polynomial.of(List.of(excess)), vanishing);
      vanishing =
          Polynomial.ZERO.vartimeMinusProduct(
              Polynomial.of(List.of(share.x(), minusOne)), vanishing);
    }

    // Euclid, stopped half way: the cofactor of `through` is then the error locator.
    Polynomial previous = vanishing;
    Polynomial remainder = through;
    Polynomial previousLocator = Polynomial.ZERO;
    Polynomial locator = Polynomial.ONE;
    while (2 * remainder.degree() >= shares.size() + threshold) {
      Polynomial.Division step = previous.vartimeDivide(remainder);
      Polynomial nextLocator = previousLocator.vartimeMinusProduct(step.quotient(), locator);
      previous = remainder;
      remainder = step.remainder();
      previousLocator = locator;
      locator = nextLocator;
    }

    Polynomial.Division message = remainder.vartimeDivide(locator);
    return message.remainder().degree() < 0 && message.quotient().degree() < threshold
        ? Optional.of(message.quotient().at(Scalar.ZERO))
        : Optional.empty();
  }
}
