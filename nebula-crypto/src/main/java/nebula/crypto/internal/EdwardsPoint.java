package nebula.crypto.internal;

import org.bouncycastle.math.ec.rfc7748.X25519Field;

/**
 * A mutable edwards25519 point in extended coordinates: the accumulator of scalar multiplication.
 * The formulas (Hisil, Wong, Carter and Dawson, 2008) are complete, so no input takes another path.
 *
 * <p>Limb bounds: call a product or a carried value one unit; its limbs are non-negative and of 25
 * or 26 bits. The heaviest column of X25519Field.mul is about 304·2^52 for one unit by one, so it
 * holds two units by two and overflows at three by three. No operand below adds more than two units
 * or takes away more than two.
 */
final class EdwardsPoint {
  private static final int[] TWO_D = FieldElement.D.plus(FieldElement.D).limbs();

  private final int[] x;
  private final int[] y;
  private final int[] z;
  private final int[] t;

  private final int[] e = X25519Field.create();
  private final int[] f = X25519Field.create();
  private final int[] g = X25519Field.create();
  private final int[] h = X25519Field.create();

  /** A point prepared for being added: (Y + X, Y - X, 2Z, 2dT). */
  static final class Addend {
    private final int[] sum = X25519Field.create();
    private final int[] difference = X25519Field.create();
    private final int[] twoZ = X25519Field.create();
    private final int[] twoDt = X25519Field.create();

    /** Becomes digit·P for a digit in -8..8, where table[i] is (i + 1)·P. Reads every entry. */
    void select(Addend[] table, int digit) {
      int negative = digit >>> 31;
      int magnitude = (digit ^ -negative) + negative;
      X25519Field.one(sum);
      X25519Field.one(difference);
      X25519Field.add(sum, sum, twoZ);
      X25519Field.zero(twoDt);
      for (int i = 0; i < table.length; i++) {
        copyIf(((magnitude ^ (i + 1)) - 1) >> 31, table[i]);
      }
      negateIf(negative);
    }

    /** As {@link #select}, for a public digit other than zero. */
    void vartimeSelect(Addend[] table, int digit) {
      copyIf(-1, table[Math.abs(digit) - 1]);
      negateIf(digit >>> 31);
    }

    private void copyIf(int mask, Addend other) {
      X25519Field.cmov(mask, other.sum, 0, sum, 0);
      X25519Field.cmov(mask, other.difference, 0, difference, 0);
      X25519Field.cmov(mask, other.twoZ, 0, twoZ, 0);
      X25519Field.cmov(mask, other.twoDt, 0, twoDt, 0);
    }

    private void negateIf(int bit) {
      X25519Field.cswap(bit, sum, difference);
      X25519Field.cnegate(bit, twoDt);
    }
  }

  EdwardsPoint(Element start) {
    x = start.x.limbs();
    y = start.y.limbs();
    z = start.z.limbs();
    t = start.t.limbs();
  }

  Element toElement() {
    return new Element(
        FieldElement.copyOf(x),
        FieldElement.copyOf(y),
        FieldElement.copyOf(z),
        FieldElement.copyOf(t));
  }

  Addend toAddend() {
    Addend addend = new Addend();
    X25519Field.apm(y, x, addend.sum, addend.difference);
    X25519Field.add(z, z, addend.twoZ);
    X25519Field.mul(t, TWO_D, addend.twoDt);
    return addend;
  }

  void add(Addend other) {
    X25519Field.apm(y, x, h, e);
    X25519Field.mul(e, other.difference, e);
    X25519Field.mul(h, other.sum, h);
    X25519Field.mul(t, other.twoDt, f);
    X25519Field.mul(z, other.twoZ, g);
    X25519Field.apm(h, e, h, e);
    X25519Field.apm(g, f, g, f);
    finish(true);
  }

  /** Doubles the point {@code times} times. Doubling does not read T, so only the last makes it. */
  void timesPowerOfTwo(int times) {
    for (int i = 1; i <= times; i++) {
      X25519Field.add(x, y, e);
      X25519Field.sqr(e, e);
      X25519Field.sqr(x, h);
      X25519Field.sqr(y, g);
      X25519Field.sqr(z, f);
      X25519Field.apm(h, g, h, g);
      X25519Field.sub(h, e, e);
      X25519Field.add(f, f, f);
      X25519Field.add(f, g, f);
      X25519Field.carry(f);
      finish(i == times);
    }
  }

  private void finish(boolean withT) {
    X25519Field.mul(e, f, x);
    X25519Field.mul(g, h, y);
    X25519Field.mul(f, g, z);
    if (withT) {
      X25519Field.mul(e, h, t);
    }
  }
}
