package nebula.crypto.internal;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * A mutable integer modulo p = 2^255 - 19, in five signed limbs of 51 bits. No branch or index
 * depends on a value. A result may be stored over an operand.
 *
 * <p>Bounds: call a product or a carried value one unit. Its limbs are within 2^16 of 0..2^51. Sums
 * and differences are not carried, and an operand of {@link #multiply} may have up to four units.
 */
final class Limbs {
  private static final int BITS = 51;
  private static final long MASK = (1L << BITS) - 1;

  // Operands shifted by these give a high word of a·b / 2^51, rounded down. Four units are just
  // over 2^53, so a · 2^9 and 38 · b · 2^4 both fit in 63 bits.
  private static final int LEFT = 9;
  private static final int RIGHT = Long.SIZE - BITS - LEFT;

  private long v0;
  private long v1;
  private long v2;
  private long v3;
  private long v4;

  /** Reads 32 little-endian bytes, ignoring the top bit. */
  static Limbs decode(Span bytes) {
    return new Limbs()
        .set(
            bytes.word(0) & MASK,
            (bytes.word(6) >>> 3) & MASK,
            (bytes.word(12) >>> 6) & MASK,
            (bytes.word(19) >>> 1) & MASK,
            (bytes.word(24) >>> 12) & MASK);
  }

  /** The 32 little-endian bytes of the value below p. It has at most four units. */
  byte[] encode() {
    // 8p makes the value positive. Carried, it is below 2p, and reaches p iff adding 19 overflows.
    Limbs c =
        new Limbs()
            .carry(
                v0 + 8 * (MASK - 18), v1 + 8 * MASK, v2 + 8 * MASK, v3 + 8 * MASK, v4 + 8 * MASK);
    long reachesP =
        (c.v4 + ((c.v3 + ((c.v2 + ((c.v1 + ((c.v0 + 19) >> BITS)) >> BITS)) >> BITS)) >> BITS))
            >> BITS;
    long r0 = c.v0 + 19 * reachesP;
    long r1 = c.v1 + (r0 >> BITS);
    long r2 = c.v2 + (r1 >> BITS);
    long r3 = c.v3 + (r2 >> BITS);
    long r4 = c.v4 + (r3 >> BITS);
    return ByteBuffer.allocate(32)
        .order(ByteOrder.LITTLE_ENDIAN)
        .putLong((r0 & MASK) | (r1 << 51))
        .putLong(((r1 & MASK) >>> 13) | (r2 << 38))
        .putLong(((r2 & MASK) >>> 26) | (r3 << 25))
        .putLong(((r3 & MASK) >>> 39) | ((r4 & MASK) << 12))
        .array();
  }

  Limbs set(Limbs a) {
    return set(a.v0, a.v1, a.v2, a.v3, a.v4);
  }

  Limbs add(Limbs a, Limbs b) {
    return set(a.v0 + b.v0, a.v1 + b.v1, a.v2 + b.v2, a.v3 + b.v3, a.v4 + b.v4);
  }

  Limbs subtract(Limbs a, Limbs b) {
    return set(a.v0 - b.v0, a.v1 - b.v1, a.v2 - b.v2, a.v3 - b.v3, a.v4 - b.v4);
  }

  /** Makes this one unit. */
  Limbs carry() {
    return carry(v0, v1, v2, v3, v4);
  }

  /** Becomes {@code ifTrue} if the mask is -1, and {@code ifFalse} if it is 0. */
  Limbs choose(long mask, Limbs ifTrue, Limbs ifFalse) {
    return set(
        ifFalse.v0 ^ (mask & (ifTrue.v0 ^ ifFalse.v0)),
        ifFalse.v1 ^ (mask & (ifTrue.v1 ^ ifFalse.v1)),
        ifFalse.v2 ^ (mask & (ifTrue.v2 ^ ifFalse.v2)),
        ifFalse.v3 ^ (mask & (ifTrue.v3 ^ ifFalse.v3)),
        ifFalse.v4 ^ (mask & (ifTrue.v4 ^ ifFalse.v4)));
  }

  /** Negates this if the mask is -1, and leaves it if it is 0. */
  Limbs negateIf(long mask) {
    return set(
        (v0 ^ mask) - mask,
        (v1 ^ mask) - mask,
        (v2 ^ mask) - mask,
        (v3 ^ mask) - mask,
        (v4 ^ mask) - mask);
  }

  /** Becomes {@code table[index]}, reading every entry. */
  Limbs lookUp(Limbs[] table, int index) {
    long r0 = 0;
    long r1 = 0;
    long r2 = 0;
    long r3 = 0;
    long r4 = 0;
    for (int i = 0; i < table.length; i++) {
      long mask = ((i ^ index) - 1L) >> 63;
      Limbs entry = table[i];
      r0 |= entry.v0 & mask;
      r1 |= entry.v1 & mask;
      r2 |= entry.v2 & mask;
      r3 |= entry.v3 & mask;
      r4 |= entry.v4 & mask;
    }
    return set(r0, r1, r2, r3, r4);
  }

  /**
   * Each column of the product is summed twice: its terms' parts from bit 51 up (h), and the whole
   * terms modulo 2^64. The second less h·2^51 is the sum of the parts below bit 51, which is under
   * 5·2^51 and so exact. The heaviest h is about 77·2^55, and 19·h4 about 95·2^55: neither
   * overflows.
   */
  Limbs multiply(Limbs a, Limbs b) {
    long a0 = a.v0;
    long a1 = a.v1;
    long a2 = a.v2;
    long a3 = a.v3;
    long a4 = a.v4;
    long b0 = b.v0;
    long b1 = b.v1;
    long b2 = b.v2;
    long b3 = b.v3;
    long b4 = b.v4;
    // 2^255 is 19, so terms past the last limb wrap around with that factor.
    long w1 = 19 * b1;
    long w2 = 19 * b2;
    long w3 = 19 * b3;
    long w4 = 19 * b4;
    long h0 = high(a0, b0) + high(a1, w4) + high(a2, w3) + high(a3, w2) + high(a4, w1);
    long r0 = a0 * b0 + a1 * w4 + a2 * w3 + a3 * w2 + a4 * w1 - (h0 << BITS);
    long h1 = high(a0, b1) + high(a1, b0) + high(a2, w4) + high(a3, w3) + high(a4, w2);
    long r1 = a0 * b1 + a1 * b0 + a2 * w4 + a3 * w3 + a4 * w2 - (h1 << BITS) + h0;
    long h2 = high(a0, b2) + high(a1, b1) + high(a2, b0) + high(a3, w4) + high(a4, w3);
    long r2 = a0 * b2 + a1 * b1 + a2 * b0 + a3 * w4 + a4 * w3 - (h2 << BITS) + h1;
    long h3 = high(a0, b3) + high(a1, b2) + high(a2, b1) + high(a3, b0) + high(a4, w4);
    long r3 = a0 * b3 + a1 * b2 + a2 * b1 + a3 * b0 + a4 * w4 - (h3 << BITS) + h2;
    long h4 = high(a0, b4) + high(a1, b3) + high(a2, b2) + high(a3, b1) + high(a4, b0);
    long r4 = a0 * b4 + a1 * b3 + a2 * b2 + a3 * b1 + a4 * b0 - (h4 << BITS) + h3;
    return carry(r0 + 19 * h4, r1, r2, r3, r4);
  }

  /** As {@link #multiply}, with each pair of equal terms taken once and doubled. */
  Limbs square(Limbs a) {
    long a0 = a.v0;
    long a1 = a.v1;
    long a2 = a.v2;
    long a3 = a.v3;
    long a4 = a.v4;
    long d0 = 2 * a0;
    long d1 = 2 * a1;
    long w3 = 19 * a3;
    long w4 = 19 * a4;
    long h0 = high(a0, a0) + high(a1, 2 * w4) + high(a2, 2 * w3);
    long r0 = a0 * a0 + a1 * (2 * w4) + a2 * (2 * w3) - (h0 << BITS);
    long h1 = high(a1, d0) + high(a2, 2 * w4) + high(a3, w3);
    long r1 = a1 * d0 + a2 * (2 * w4) + a3 * w3 - (h1 << BITS) + h0;
    long h2 = high(a2, d0) + high(a1, a1) + high(a3, 2 * w4);
    long r2 = a2 * d0 + a1 * a1 + a3 * (2 * w4) - (h2 << BITS) + h1;
    long h3 = high(a3, d0) + high(a2, d1) + high(a4, w4);
    long r3 = a3 * d0 + a2 * d1 + a4 * w4 - (h3 << BITS) + h2;
    long h4 = high(a4, d0) + high(a3, d1) + high(a2, a2);
    long r4 = a4 * d0 + a3 * d1 + a2 * a2 - (h4 << BITS) + h3;
    return carry(r0 + 19 * h4, r1, r2, r3, r4);
  }

  private static long high(long a, long b) {
    return Math.multiplyHigh(a << LEFT, b << RIGHT);
  }

  private Limbs carry(long r0, long r1, long r2, long r3, long r4) {
    return set(
        (r0 & MASK) + 19 * (r4 >> BITS),
        (r1 & MASK) + (r0 >> BITS),
        (r2 & MASK) + (r1 >> BITS),
        (r3 & MASK) + (r2 >> BITS),
        (r4 & MASK) + (r3 >> BITS));
  }

  private Limbs set(long r0, long r1, long r2, long r3, long r4) {
    v0 = r0;
    v1 = r1;
    v2 = r2;
    v3 = r3;
    v4 = r4;
    return this;
  }
}
