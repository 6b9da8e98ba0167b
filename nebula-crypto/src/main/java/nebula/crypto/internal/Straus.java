package nebula.crypto.internal;

import java.util.Arrays;
import java.util.List;

/** Straus's method for a sum of products, which shares its doublings. For public scalars only. */
final class Straus {
  /** A scalar is below 2^253, so one more digit takes the last carry. */
  private static final int BITS = 254;

  private Straus() {}

  /** Returns the sum of scalars[i]·elements[i]. */
  static Element vartimeSumOfProducts(List<Scalar> scalars, List<Element> elements) {
    List<EdwardsPoint.Table> tables =
        elements.stream().map(element -> new EdwardsPoint.Table(element, true)).toList();
    List<byte[]> digits = scalars.stream().map(Straus::vartimeOddDigits).toList();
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
}
