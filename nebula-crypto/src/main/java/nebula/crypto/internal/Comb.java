package nebula.crypto.internal;

/**
 * An element prepared for multiplication, in constant time. The scalar's 64 digits are cut into
 * runs, and each run has a table for the element times its power of two. More tables take longer to
 * make and leave fewer doublings for each product, which pays when there are several.
 */
final class Comb {
  private static final int DIGITS = 64;
  private static final int DIGIT_BITS = 4;

  private final EdwardsPoint.Table[] tables;

  /** {@code teeth} is the number of tables, a power of two up to 64. */
  Comb(Element element, int teeth) {
    tables = new EdwardsPoint.Table[teeth];
    EdwardsPoint power = new EdwardsPoint(element);
    for (int i = 0; i < teeth; i++) {
      power.timesPowerOfTwo(i == 0 ? 0 : DIGIT_BITS * DIGITS / teeth);
      tables[i] = new EdwardsPoint.Table(power.toElement(), false);
    }
  }

  Element times(Scalar scalar) {
    byte[] digits = signedDigits(scalar);
    int run = DIGITS / tables.length;
    EdwardsPoint product = new EdwardsPoint(Element.IDENTITY);
    for (int i = run - 1; i >= 0; i--) {
      for (int tooth = 0; tooth < tables.length; tooth++) {
        product.add(tables[tooth], digits[tooth * run + i], i == 0 || tooth + 1 < tables.length);
      }
      product.timesPowerOfTwo(i == 0 ? 0 : DIGIT_BITS);
    }
    return product.toElement();
  }

  /** As {@link #times}, for a public scalar. It reads only the entries that it adds. */
  Element vartimeTimes(Scalar scalar) {
    byte[] digits = signedDigits(scalar);
    int run = DIGITS / tables.length;
    EdwardsPoint product = new EdwardsPoint(Element.IDENTITY);
    for (int i = run - 1; i >= 0; i--) {
      for (int tooth = 0; tooth < tables.length; tooth++) {
        if (digits[tooth * run + i] != 0) {
          product.vartimeAdd(tables[tooth], digits[tooth * run + i]);
        }
      }
      product.timesPowerOfTwo(i == 0 ? 0 : DIGIT_BITS);
    }
    return product.toElement();
  }

  /** Base-16 digits in -8..7, least first. A scalar is below 2^253, so the last has no carry. */
  private static byte[] signedDigits(Scalar scalar) {
    byte[] bytes = scalar.encode();
    byte[] digits = new byte[DIGITS];
    int carry = 0;
    for (int i = 0; i < DIGITS; i++) {
      int digit = ((bytes[i >> 1] >> ((i & 1) * DIGIT_BITS)) & 15) + carry;
      carry = (digit + 8) >> DIGIT_BITS;
      digits[i] = (byte) (digit - (carry << DIGIT_BITS));
    }
    return digits;
  }
}
