package nebula.crypto.internal;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.Optional;
import org.bouncycastle.util.encoders.Hex;
import org.jspecify.annotations.Nullable;

/**
 * An integer modulo the ristretto255 order l. Immutable; arithmetic has no branch or index that
 * depends on a value.
 *
 * <p>Five 52-bit limbs hold v·2^260 mod l (Montgomery form), always fully reduced, so equal values
 * have equal limbs.
 */
public final class Scalar {
  public static final int BYTES = 32;

  private static final int LIMB_BITS = 52;
  private static final long MASK = (1L << LIMB_BITS) - 1;

  // The limbs of l. The fourth is zero.
  private static final long L0 = 0x2631a5cf5d3edL;
  private static final long L1 = 0xdea2f79cd6581L;
  private static final long L2 = 0x14def9L;
  private static final long L4 = 0x100000000000L;

  /** -1/l modulo 2^52. */
  private static final long MINUS_L_INVERSE = 0x51da312547e1bL;

  private static final long[] L_WORDS = {0x5812631a5cf5d3edL, 0x14def9dea2f79cd6L, 0, 1L << 60};

  private static final byte[] L_MINUS_TWO =
      Hex.decode("ebd3f55c1a631258d69cf7a2def9de1400000000000000000000000000000010");

  // Raw limbs of 1, 2^520 and 2^780 mod l: a Montgomery product with them divides by 2^260,
  // multiplies by it, and multiplies by its square.
  private static final Scalar RAW_ONE = new Scalar(1, 0, 0, 0, 0);
  private static final Scalar R_SQUARED =
      new Scalar(
          0x9d265e952d13bL, 0xd63c715bea69fL, 0x5be65cb687604L, 0x3dceec73d217fL, 0x9411b7c309aL);
  private static final Scalar R_CUBED = R_SQUARED.multiply(R_SQUARED);

  public static final Scalar ZERO = new Scalar(0, 0, 0, 0, 0);
  public static final Scalar ONE = RAW_ONE.multiply(R_SQUARED);

  /** Products are taken at half their size and doubled, for {@link Element#encodeDoubles}. */
  static final Scalar HALF = ONE.add(ONE).invert();

  private final long v0;
  private final long v1;
  private final long v2;
  private final long v3;
  private final long v4;

  private Scalar(long v0, long v1, long v2, long v3, long v4) {
    this.v0 = v0;
    this.v1 = v1;
    this.v2 = v2;
    this.v3 = v3;
    this.v4 = v4;
  }

  /** Reads 32 little-endian bytes that hold a value below l, or nothing. */
  public static Optional<Scalar> decode(byte[] bytes) {
    return bytes.length == BYTES && isCanonical(bytes, 0)
        ? Optional.of(reduce(bytes))
        : Optional.empty();
  }

  /** Whether the 32 bytes at {@code offset} hold a value below l. */
  public static boolean isCanonical(byte[] bytes, int offset) {
    Span value = new Span(bytes, offset, BYTES);
    // The value is below l exactly when subtracting l borrows.
    long borrow = 0;
    for (int i = 0; i < L_WORDS.length; i++) {
      long word = value.word(Long.BYTES * i);
      borrow =
          ((~word & L_WORDS[i]) | (~(word ^ L_WORDS[i]) & (word - L_WORDS[i] - borrow))) >>> 63;
    }
    return borrow == 1;
  }

  /** Reads up to 64 little-endian bytes modulo l. */
  public static Scalar reduce(byte[] bytes) {
    if (bytes.length > 2 * BYTES) {
      throw new IllegalArgumentException("at most 64 bytes, not " + bytes.length);
    }
    ByteBuffer wide = ByteBuffer.wrap(Arrays.copyOf(bytes, 72)).order(ByteOrder.LITTLE_ENDIAN);
    Scalar low = limbs(wide, 0).multiply(R_SQUARED);
    return bytes.length <= BYTES ? low : low.add(limbs(wide, 5).multiply(R_CUBED));
  }

  /** A uniform non-zero scalar. Reducing 512 bits leaves a bias below 2^-259. */
  public static Scalar random(SecureRandom random) {
    byte[] bytes = new byte[2 * BYTES];
    Scalar scalar;
    do {
      random.nextBytes(bytes);
      scalar = reduce(bytes);
    } while (scalar.isZero());
    return scalar;
  }

  public byte[] encode() {
    Scalar raw = multiply(RAW_ONE);
    return ByteBuffer.allocate(BYTES)
        .order(ByteOrder.LITTLE_ENDIAN)
        .putLong(raw.v0 | (raw.v1 << 52))
        .putLong((raw.v1 >>> 12) | (raw.v2 << 40))
        .putLong((raw.v2 >>> 24) | (raw.v3 << 28))
        .putLong((raw.v3 >>> 36) | (raw.v4 << 16))
        .array();
  }

  public Scalar add(Scalar b) {
    return reduceOnce(v0 + b.v0, v1 + b.v1, v2 + b.v2, v3 + b.v3, v4 + b.v4);
  }

  public Scalar subtract(Scalar b) {
    return reduceOnce(v0 - b.v0 + L0, v1 - b.v1 + L1, v2 - b.v2 + L2, v3 - b.v3, v4 - b.v4 + L4);
  }

  /** The Montgomery product, one limb of this scalar at a time. */
  public Scalar multiply(Scalar b) {
    // A column gains at most four 52-bit halves in each of five rounds, so it stays below 2^57.
    // With this < 2^260 and b < l the result is below (2^260·l + 2^260·l) / 2^260 = 2l.
    long a0 = v0;
    long a1 = v1;
    long a2 = v2;
    long a3 = v3;
    long t0 = 0;
    long t1 = 0;
    long t2 = 0;
    long t3 = 0;
    long t4 = 0;
    for (int round = 0; round < 5; round++) {
      t0 += low(a0, b.v0);
      long m = low(t0, MINUS_L_INVERSE);
      long carry = (t0 + low(m, L0)) >>> LIMB_BITS;
      t0 = t1 + high(a0, b.v0) + low(a0, b.v1) + high(m, L0) + low(m, L1) + carry;
      t1 = t2 + high(a0, b.v1) + low(a0, b.v2) + high(m, L1) + low(m, L2);
      t2 = t3 + high(a0, b.v2) + low(a0, b.v3) + high(m, L2);
      t3 = t4 + high(a0, b.v3) + low(a0, b.v4) + low(m, L4);
      t4 = high(a0, b.v4) + high(m, L4);
      a0 = a1;
      a1 = a2;
      a2 = a3;
      a3 = v4;
    }
    return reduceOnce(t0, t1, t2, t3, t4);
  }

  /** The inverse by Fermat's little theorem; zero for zero. The exponent is public. */
  public Scalar invert() {
    Scalar[] powers = new Scalar[16];
    powers[0] = ONE;
    for (int i = 1; i < powers.length; i++) {
      powers[i] = powers[i - 1].multiply(this);
    }
    Scalar result = ONE;
    for (int nibble = 2 * BYTES - 1; nibble >= 0; nibble--) {
      for (int i = 0; i < 4; i++) {
        result = result.multiply(result);
      }
      int digit = (L_MINUS_TWO[nibble >> 1] >> (4 * (nibble & 1))) & 15;
      result = digit == 0 ? result : result.multiply(powers[digit]);
    }
    return result;
  }

  /** The inverses of non-zero scalars, for the price of one inversion. */
  static Scalar[] invertAll(Scalar[] scalars) {
    Scalar[] inverses = new Scalar[scalars.length];
    Scalar product = ONE;
    for (int i = 0; i < scalars.length; i++) {
      inverses[i] = product;
      product = product.multiply(scalars[i]);
    }
    Scalar inverse = product.invert();
    for (int i = scalars.length - 1; i >= 0; i--) {
      inverses[i] = inverses[i].multiply(inverse);
      inverse = inverse.multiply(scalars[i]);
    }
    return inverses;
  }

  public boolean isZero() {
    return (v0 | v1 | v2 | v3 | v4) == 0;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Scalar b && subtract(b).isZero();
  }

  /** Constant, because {@link #toString} and hash tables would give other values away. */
  @Override
  public int hashCode() {
    return 0;
  }

  @Override
  public String toString() {
    return "Scalar[hidden]";
  }

  private static long low(long a, long b) {
    return (a * b) & MASK;
  }

  /** Bits 52 and up of the product of two 52-bit values. The shifted operands stay positive. */
  private static long high(long a, long b) {
    return Math.multiplyHigh(a << 6, b << 6);
  }

  /** Takes uncarried, possibly negative limbs of a value in [0, 2l) to the reduced form. */
  private static Scalar reduceOnce(long t0, long t1, long t2, long t3, long t4) {
    long d0 = t0 - L0;
    long d1 = t1 - L1 + (d0 >> LIMB_BITS);
    long d2 = t2 - L2 + (d1 >> LIMB_BITS);
    long d3 = t3 + (d2 >> LIMB_BITS);
    long d4 = t4 - L4 + (d3 >> LIMB_BITS);
    long negative = d4 >> 63;
    long r0 = (d0 & MASK) + (L0 & negative);
    long r1 = (d1 & MASK) + (L1 & negative) + (r0 >> LIMB_BITS);
    long r2 = (d2 & MASK) + (L2 & negative) + (r1 >> LIMB_BITS);
    long r3 = (d3 & MASK) + (r2 >> LIMB_BITS);
    long r4 = d4 + (L4 & negative) + (r3 >> LIMB_BITS);
    return new Scalar(r0 & MASK, r1 & MASK, r2 & MASK, r3 & MASK, r4);
  }

  private static Scalar limbs(ByteBuffer bytes, int first) {
    return new Scalar(
        limb(bytes, first),
        limb(bytes, first + 1),
        limb(bytes, first + 2),
        limb(bytes, first + 3),
        limb(bytes, first + 4));
  }

  private static long limb(ByteBuffer bytes, int index) {
    int bit = index * LIMB_BITS;
    return (bytes.getLong(bit >> 3) >>> (bit & 7)) & MASK;
  }
}
