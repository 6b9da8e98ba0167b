package nebula.crypto.internal;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;

/** Curve and field arithmetic straight from the definitions: affine points and BigInteger. */
final class Model {
  static final BigInteger P = BigInteger.TWO.pow(255).subtract(BigInteger.valueOf(19));
  static final BigInteger L =
      BigInteger.TWO.pow(252).add(new BigInteger("27742317777372353535851937790883648493"));
  static final BigInteger D = divide(BigInteger.valueOf(-121665), BigInteger.valueOf(121666));

  record Affine(BigInteger x, BigInteger y) {
    static final Affine IDENTITY = new Affine(BigInteger.ZERO, BigInteger.ONE);

    static Affine of(Element element) {
      BigInteger z = number(element.z.encode());
      return new Affine(
          divide(number(element.x.encode()), z), divide(number(element.y.encode()), z));
    }

    Affine plus(Affine other) {
      BigInteger cross = D.multiply(x).multiply(other.x).multiply(y).multiply(other.y).mod(P);
      return new Affine(
          divide(x.multiply(other.y).add(y.multiply(other.x)), BigInteger.ONE.add(cross)),
          divide(y.multiply(other.y).add(x.multiply(other.x)), BigInteger.ONE.subtract(cross)));
    }

    Affine times(BigInteger k) {
      Affine result = IDENTITY;
      for (int bit = k.bitLength() - 1; bit >= 0; bit--) {
        result = result.plus(result);
        result = k.testBit(bit) ? result.plus(this) : result;
      }
      return result;
    }

    boolean isOnCurve() {
      return y.pow(2)
          .subtract(x.pow(2))
          .subtract(D.multiply(x.multiply(y).pow(2)))
          .mod(P)
          .equals(BigInteger.ONE);
    }

    /** Points stand for one ristretto255 element when they differ by a point of order 4. */
    boolean sameElementAs(Affine other) {
      BigInteger four = BigInteger.valueOf(4);
      return times(four).equals(other.times(four));
    }
  }

  private Model() {}

  static BigInteger divide(BigInteger a, BigInteger b) {
    return a.multiply(b.mod(P).modInverse(P)).mod(P);
  }

  static BigInteger number(byte[] littleEndian) {
    return new BigInteger(1, org.bouncycastle.util.Arrays.reverse(littleEndian));
  }

  static byte[] bytes(BigInteger value, int length) {
    return Arrays.copyOf(org.bouncycastle.util.Arrays.reverse(value.toByteArray()), length);
  }

  static Scalar scalar(BigInteger value) {
    return Scalar.decode(bytes(value, 32)).orElseThrow();
  }

  /** Values below the modulus: the edges, each limb boundary, and random ones. */
  static List<BigInteger> samples(BigInteger modulus, int randomCount) {
    List<BigInteger> samples = new ArrayList<>();
    for (int bit : new int[] {0, 1, 26, 51, 52, 104, 128, 156, 208, 251, 252}) {
      BigInteger power = BigInteger.TWO.pow(bit);
      samples.addAll(List.of(power, power.subtract(BigInteger.ONE), modulus.subtract(power)));
    }
    Random random = new Random(1);
    for (int i = 0; i < randomCount; i++) {
      samples.add(new BigInteger(300, random).mod(modulus));
    }
    return samples;
  }
}
