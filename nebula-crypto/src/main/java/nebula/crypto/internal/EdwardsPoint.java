package nebula.crypto.internal;

/**
 * A mutable edwards25519 point in extended coordinates: the accumulator of scalar multiplication.
 * The formulas (Hisil, Wong, Carter and Dawson, 2008) are complete, so no input takes another path.
 * No operand below has more than four units, in the terms of {@link Limbs}.
 */
final class EdwardsPoint {
  private static final Limbs TWO_D = FieldElement.D.plus(FieldElement.D).limbs();

  private final Limbs x;
  private final Limbs y;
  private final Limbs z;
  private final Limbs t;
  private final Limbs e = new Limbs();
  private final Limbs f = new Limbs();
  private final Limbs g = new Limbs();
  private final Limbs h = new Limbs();

  /**
   * The identity and eight multiples of a point, each prepared for being added: (Y + X, Y - X, 2Z,
   * 2dT).
   */
  static final class Table {
    private static final int SIZE = 9;

    private final Limbs[] sums = new Limbs[SIZE];
    private final Limbs[] differences = new Limbs[SIZE];
    private final Limbs[] twoZs = new Limbs[SIZE];
    private final Limbs[] twoDts = new Limbs[SIZE];

    /** Entry i is the element times i or, if {@code odd}, times 2i - 1. */
    Table(Element element, boolean odd) {
      put(0, new EdwardsPoint(Element.IDENTITY));
      EdwardsPoint multiple = new EdwardsPoint(element);
      put(1, multiple);
      // The last entry holds the step until its own turn comes.
      put(SIZE - 1, odd ? new EdwardsPoint(element.plus(element)) : multiple);
      for (int i = 2; i < SIZE; i++) {
        multiple.vartimeAdd(this, SIZE - 1);
        put(i, multiple);
      }
    }

    private void put(int index, EdwardsPoint point) {
      sums[index] = new Limbs().add(point.y, point.x);
      differences[index] = new Limbs().subtract(point.y, point.x);
      twoZs[index] = new Limbs().add(point.z, point.z);
      twoDts[index] = new Limbs().multiply(point.t, TWO_D);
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

  void add(Element other) {
    add(
        other.y.plus(other.x).limbs(),
        other.y.minus(other.x).limbs(),
        other.z.plus(other.z).limbs(),
        f.multiply(other.t.limbs(), TWO_D));
    finish(true);
  }

  /**
   * Adds the entry of a secret digit in -8..8, reading them all. Without T, a doubling must follow.
   */
  void add(Table table, int digit, boolean withT) {
    int negative = digit >> 31;
    int magnitude = (digit ^ negative) - negative;
    f.lookUp(table.sums, magnitude);
    g.lookUp(table.differences, magnitude);
    // Negating a point swaps its sum and difference, and negates T.
    h.choose(negative, g, f);
    e.choose(negative, f, g);
    add(
        h,
        e,
        g.lookUp(table.twoZs, magnitude),
        f.lookUp(table.twoDts, magnitude).negateIf(negative));
    finish(withT);
  }

  /** The same for a public digit, other than zero. */
  void vartimeAdd(Table table, int digit) {
    if (digit > 0) {
      add(table.sums[digit], table.differences[digit], table.twoZs[digit], table.twoDts[digit]);
    } else {
      add(
          table.differences[-digit],
          table.sums[-digit],
          table.twoZs[-digit],
          f.set(table.twoDts[-digit]).negateIf(-1));
    }
    finish(true);
  }

  /** Doubles the point {@code times} times. Doubling does not read T, so only the last makes it. */
  void timesPowerOfTwo(int times) {
    for (int i = 1; i <= times; i++) {
      e.square(e.add(x, y));
      x.square(x);
      y.square(y);
      z.square(z);
      h.add(x, y);
      g.subtract(x, y);
      e.subtract(h, e);
      f.add(f.add(z, z), g);
      finish(i == times);
    }
  }

  /**
   * All of an addition but {@link #finish}. The operands may be h, e, g and f, in that order: each
   * is read before it is written.
   */
  private void add(Limbs sum, Limbs difference, Limbs twoZ, Limbs twoDt) {
    t.multiply(t, twoDt);
    z.multiply(z, twoZ);
    f.subtract(y, x);
    y.multiply(y.add(y, x), sum);
    x.multiply(f, difference);
    e.subtract(y, x);
    h.add(y, x);
    f.subtract(z, t);
    g.add(z, t);
  }

  private void finish(boolean withT) {
    x.multiply(e, f);
    y.multiply(g, h);
    z.multiply(f, g);
    if (withT) {
      t.multiply(e, h);
    }
  }
}
