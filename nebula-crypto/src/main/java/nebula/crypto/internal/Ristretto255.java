package nebula.crypto.internal;

import java.util.Arrays;
import java.util.List;
import org.bouncycastle.crypto.digests.SHA512Digest;
import org.bouncycastle.crypto.hash2curve.impl.XmdMessageExpansion;

/** The prime-order group of the VOPRF (RFC 9497 section 4.1): hashing into it and multiplying. */
public final class Ristretto255 {
  private static final int SECURITY_BITS = 128;

  /** A scalar is below 2^253, so one more digit takes the last carry. */
  private static final int BITS = 254;

  private static final int TEETH_FOR_REUSE = 8;
  private static final Comb GENERATOR = new Comb(Element.GENERATOR, 16);

  /** Multiplies one element by any scalar, in constant time. */
  interface Base {
    Element times(Scalar scalar);

    /** The base for this element times a factor, at no cost. */
    default Base scaled(Scalar factor) {
      return scalar -> times(factor.multiply(scalar));
    }
  }

  Element hashToGroup(byte[] message, byte[] domain) {
    return Element.derive(expand(message, domain));
  }

  Scalar hashToScalar(byte[] message, byte[] domain) {
    return Scalar.reduce(expand(message, domain));
  }

  /** Constant-time in both the scalar and the element. */
  Element multiply(Scalar scalar, Element element) {
    return new Comb(element, 1).times(scalar);
  }

  Element multiplyGenerator(Scalar scalar) {
    return GENERATOR.times(scalar);
  }

  /** For an element that will be multiplied more than once. */
  Base prepare(Element element) {
    return new Comb(element, TEETH_FOR_REUSE)::times;
  }

  /** The sum of scalars[i]·elements[i] with shared doublings. For public scalars only. */
  Element vartimeSumOfProducts(List<Scalar> scalars, List<Element> elements) {
    List<EdwardsPoint.Table> tables =
        elements.stream().map(element -> new EdwardsPoint.Table(element, true)).toList();
    List<byte[]> digits = scalars.stream().map(Ristretto255::vartimeOddDigits).toList();
    EdwardsPoint sum = new EdwardsPoint(Element.IDENTITY);
    int doublings = 0;
    for (int bit = BITS - 1; bit >= 0; bit--) {
      doublings++;
      for (int term = 0; term < tables.size(); term++) {
        int digit = digits.get(term)[bit];
        if (digit != 0) {
          sum.timesPowerOfTwo(doublings);
          doublings = 0;
          sum.vartimeAdd(tables.get(term), (digit + Integer.signum(digit)) / 2);
        }
      }
    }
    sum.timesPowerOfTwo(doublings);
    return sum.toElement();
  }

  /**
   * The non-adjacent form of width 5: a digit for each bit, most of them zero and the rest odd in
   * -15..15.
   */
  private static byte[] vartimeOddDigits(Scalar scalar) {
    Span bytes = Span.of(Arrays.copyOf(scalar.encode(), Scalar.BYTES + Long.BYTES));
    byte[] digits = new byte[BITS];
    int carry = 0;
    for (int bit = 0; bit < BITS; ) {
      int window = (int) ((bytes.word(bit >> 3) >>> (bit & 7)) & 31) + carry;
      if (window % 2 == 0) {
        bit++;
      } else {
        carry = window >> 4;
        digits[bit] = (byte) (window - 32 * carry);
        bit += 5;
      }
    }
    return digits;
  }

  private static byte[] expand(byte[] message, byte[] domain) {
    return new XmdMessageExpansion(new SHA512Digest(), SECURITY_BITS)
        .expandMessage(message, domain, 64);
  }
}
