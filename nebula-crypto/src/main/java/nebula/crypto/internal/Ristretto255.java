package nebula.crypto.internal;

import java.util.List;
import org.bouncycastle.crypto.digests.SHA512Digest;
import org.bouncycastle.crypto.hash2curve.impl.XmdMessageExpansion;

/** The prime-order group of the VOPRF (RFC 9497 section 4.1): hashing into it and multiplying. */
public final class Ristretto255 {
  private static final int SECURITY_BITS = 128;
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
    List<EdwardsPoint.Table> tables = elements.stream().map(EdwardsPoint.Table::new).toList();
    List<byte[]> digits = scalars.stream().map(Comb::signedDigits).toList();
    EdwardsPoint sum = new EdwardsPoint(Element.IDENTITY);
    for (int i = Comb.DIGITS - 1; i >= 0; i--) {
      for (int term = 0; term < tables.size(); term++) {
        sum.vartimeAdd(tables.get(term), digits.get(term)[i]);
      }
      sum.timesPowerOfTwo(i == 0 ? 0 : Comb.DIGIT_BITS);
    }
    return sum.toElement();
  }

  private static byte[] expand(byte[] message, byte[] domain) {
    return new XmdMessageExpansion(new SHA512Digest(), SECURITY_BITS)
        .expandMessage(message, domain, 64);
  }
}
