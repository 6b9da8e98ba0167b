package nebula.crypto.internal;

import java.util.Arrays;
import java.util.List;

/**
 * An immutable polynomial over the scalar field. Evaluation is constant-time. The other operations
 * drop leading zeros, so they are for decoding shares that the caller may read anyway.
 */
public final class Polynomial {
  static final Polynomial ZERO = new Polynomial(new Scalar[0]);
  static final Polynomial ONE = new Polynomial(new Scalar[] {Scalar.ONE});

  private final Scalar[] coefficients;

  record Division(Polynomial quotient, Polynomial remainder) {}

  private Polynomial(Scalar[] coefficients) {
    this.coefficients = coefficients;
  }

  /** The constant term comes first. */
  public static Polynomial of(List<Scalar> coefficients) {
    return new Polynomial(coefficients.toArray(new Scalar[0]));
  }

  public Scalar at(Scalar x) {
    Scalar y = Scalar.ZERO;
    for (int i = coefficients.length - 1; i >= 0; i--) {
      y = y.multiply(x).add(coefficients[i]);
    }
    return y;
  }

  /** The degree, which is -1 for zero. */
  int degree() {
    return coefficients.length - 1;
  }

  /** This polynomial less a·b. */
  Polynomial vartimeMinusProduct(Polynomial a, Polynomial b) {
    Scalar[] result =
        Arrays.copyOf(coefficients, Math.max(coefficients.length, a.degree() + b.degree() + 1));
    Arrays.fill(result, coefficients.length, result.length, Scalar.ZERO);
    for (int i = 0; i <= a.degree(); i++) {
      b.subtractMultipleFrom(result, a.coefficients[i], i);
    }
    return trimmed(result);
  }

  Division vartimeDivide(Polynomial divisor) {
    Scalar[] remainder = coefficients.clone();
    Scalar[] quotient = new Scalar[Math.max(0, degree() - divisor.degree() + 1)];
    Scalar leadingInverse = divisor.coefficients[divisor.degree()].invert();
    for (int i = quotient.length - 1; i >= 0; i--) {
      quotient[i] = remainder[i + divisor.degree()].multiply(leadingInverse);
      divisor.subtractMultipleFrom(remainder, quotient[i], i);
    }
    return new Division(trimmed(quotient), trimmed(remainder));
  }

  private void subtractMultipleFrom(Scalar[] target, Scalar factor, int shift) {
    for (int i = 0; i < coefficients.length; i++) {
      target[i + shift] = target[i + shift].subtract(coefficients[i].multiply(factor));
    }
  }

  private static Polynomial trimmed(Scalar[] coefficients) {
    int length = coefficients.length;
    while (length > 0 && coefficients[length - 1].isZero()) {
      length--;
    }
    return new Polynomial(Arrays.copyOf(coefficients, length));
  }
}
