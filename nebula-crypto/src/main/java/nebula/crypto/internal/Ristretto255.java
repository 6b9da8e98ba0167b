package nebula.crypto.internal;

import java.util.List;
import org.bouncycastle.crypto.digests.SHA512Digest;
import org.bouncycastle.crypto.hash2curve.impl.XmdMessageExpansion;

/** The prime-order group of the VOPRF (RFC 9497 section 4.1): hashing into it and multiplying. */
public final class Ristretto255 {
  private static final int DIGITS = 64;
  private static final int SECURITY_BITS = 128;

  Element hashToGroup(byte[] message, byte[] domain) {
    return Element.derive(expand(message, domain));
  }

  Scalar hashToScalar(byte[] message, byte[] domain) {
    return Scalar.reduce(expand(message, domain));
  }

  /** Constant-time in both the scalar and the element. */
  Element multiply(Scalar scalar, Element element) {
    EdwardsPoint.Addend[] table = multiples(element);
    byte[] digits = signedDigits(scalar);
    EdwardsPoint result = new EdwardsPoint(Element.IDENTITY);
    EdwardsPoint.Addend addend = new EdwardsPoint.Addend();
    for (int i = DIGITS - 1; i >= 0; i--) {
      result.timesPowerOfTwo(4);
      addend.select(table, digits[i]);
      result.add(addend);
    }
    return result.toElement();
  }

  /** The sum of scalars[i]·elements[i] with shared doublings. For public scalars only. */
  Element vartimeSumOfProducts(List<Scalar> scalars, List<Element> elements) {
    List<EdwardsPoint.Addend[]> tables = elements.stream().map(Ristretto255::multiples).toList();
    List<byte[]> digits = scalars.stream().map(Ristretto255::signedDigits).toList();
    EdwardsPoint result = new EdwardsPoint(Element.IDENTITY);
    EdwardsPoint.Addend addend = new EdwardsPoint.Addend();
    for (int i = DIGITS - 1; i >= 0; i--) {
      result.timesPowerOfTwo(4);
      for (int term = 0; term < tables.size(); term++) {
        int digit = digits.get(term)[i];
        if (digit != 0) {
          addend.vartimeSelect(tables.get(term), digit);
          result.add(addend);
        }
      }
    }
    return result.toElement();
  }

  /** The element times 1 to 8. */
  private static EdwardsPoint.Addend[] multiples(Element element) {
    EdwardsPoint.Addend[] table = new EdwardsPoint.Addend[8];
    EdwardsPoint multiple = new EdwardsPoint(element);
    table[0] = multiple.toAddend();
    for (int i = 1; i < table.length; i++) {
      multiple.add(table[0]);
      table[i] = multiple.toAddend();
    }
    return table;
  }

  /** Base-16 digits in -8..7, least first. A scalar is below 2^253, so the last has no carry. */
  private static byte[] signedDigits(Scalar scalar) {
    byte[] bytes = scalar.encode();
    byte[] digits = new byte[DIGITS];
    int carry = 0;
    for (int i = 0; i < DIGITS; i++) {
      int digit = ((bytes[i >> 1] >> ((i & 1) * 4)) & 15) + carry;
      carry = (digit + 8) >> 4;
      digits[i] = (byte) (digit - (carry << 4));
    }
    return digits;
  }

  private static byte[] expand(byte[] message, byte[] domain) {
    return new XmdMessageExpansion(new SHA512Digest(), SECURITY_BITS)
        .expandMessage(message, domain, 64);
  }
}
