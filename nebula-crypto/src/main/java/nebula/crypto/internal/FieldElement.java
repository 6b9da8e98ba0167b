package nebula.crypto.internal;

import java.util.Arrays;
import org.bouncycastle.util.encoders.Hex;

/**
 * An integer modulo 2^255 - 19, for writing the formulas of RFC 9496 as they are printed. Immutable
 * and constant-time. Every result is carried, so any expression is within the bounds of {@link
 * Limbs}. Conditions are masks: -1 for true and 0 for false.
 */
final class FieldElement {
  static final FieldElement ZERO = constant("00");
  static final FieldElement ONE = constant("01");

  // RFC 9496 section 4.1, little-endian.
  static final FieldElement D =
      constant("a3785913ca4deb75abd841414d0a700098e879777940c78c73fe6f2bee6c0352");
  static final FieldElement SQRT_M1 =
      constant("b0a00e4a271beec478e42fad0618432fa7d7fb3d99004d2b0bdfc14f8024832b");
  static final FieldElement SQRT_AD_MINUS_ONE =
      constant("1b2e7b49a0f6977ebd54781b0c8e9daffdd1f531c9fc3c0fac48832bbf316937");
  static final FieldElement INVSQRT_A_MINUS_D =
      constant("ea405d80aafdc899be72415a17162f9d40d801fe917bc216a2fcafcf05896c78");
  static final FieldElement ONE_MINUS_D_SQ = ONE.minus(D.squared());
  static final FieldElement D_MINUS_ONE_SQ = D.minus(ONE).squared();

  private final Limbs limbs;

  /** The outcome of SQRT_RATIO_M1. */
  static final class Root {
    final int wasSquare;
    final FieldElement value;

    private Root(int wasSquare, FieldElement value) {
      this.wasSquare = wasSquare;
      this.value = value;
    }
  }

  private FieldElement(Limbs limbs) {
    this.limbs = limbs;
  }

  static FieldElement copyOf(Limbs limbs) {
    return new FieldElement(new Limbs().set(limbs).carry());
  }

  /** Reads 32 little-endian bytes, ignoring the top bit. */
  static FieldElement decode(byte[] bytes, int offset) {
    return new FieldElement(Limbs.decode(new Span(bytes, offset, 32)));
  }

  byte[] encode() {
    return limbs.encode();
  }

  Limbs limbs() {
    return new Limbs().set(limbs);
  }

  FieldElement plus(FieldElement other) {
    return new FieldElement(new Limbs().add(limbs, other.limbs).carry());
  }

  FieldElement minus(FieldElement other) {
    return new FieldElement(new Limbs().subtract(limbs, other.limbs).carry());
  }

  FieldElement negated() {
    return ZERO.minus(this);
  }

  FieldElement times(FieldElement other) {
    return new FieldElement(new Limbs().multiply(limbs, other.limbs));
  }

  FieldElement squared() {
    return squared(1);
  }

  private FieldElement squared(int times) {
    Limbs power = limbs();
    for (int i = 0; i < times; i++) {
      power.square(power);
    }
    return new FieldElement(power);
  }

  int isZero() {
    Span bytes = Span.of(encode());
    long bits = bytes.word(0) | bytes.word(8) | bytes.word(16) | bytes.word(24);
    return (int) ~((bits | -bits) >> 63);
  }

  int isEqualTo(FieldElement other) {
    return minus(other).isZero();
  }

  int isNegative() {
    return -(encode()[0] & 1);
  }

  FieldElement abs() {
    return select(isNegative(), negated(), this);
  }

  static FieldElement select(int condition, FieldElement ifTrue, FieldElement ifFalse) {
    return new FieldElement(new Limbs().choose(condition, ifTrue.limbs, ifFalse.limbs));
  }

  /** SQRT_RATIO_M1 of RFC 9496 section 4.2. */
  static Root sqrtRatio(FieldElement u, FieldElement v) {
    FieldElement v3 = v.squared().times(v);
    FieldElement v7 = v3.squared().times(v);
    FieldElement r = u.times(v3).times(u.times(v7).toThePMinus5Over8());
    FieldElement check = v.times(r.squared());
    int correctSign = check.isEqualTo(u);
    int flippedSign = check.isEqualTo(u.negated());
    int flippedSignI = check.isEqualTo(u.negated().times(SQRT_M1));
    r = select(flippedSign | flippedSignI, r.times(SQRT_M1), r);
    return new Root(correctSign | flippedSign, r.abs());
  }

  /**
   * The inverses for the price of one, by Montgomery's trick. Zero's is zero, and spoils no other.
   */
  static FieldElement[] invertAll(FieldElement[] values) {
    FieldElement[] inverses = new FieldElement[values.length];
    FieldElement product = ONE;
    for (int i = 0; i < values.length; i++) {
      inverses[i] = product;
      product = product.times(select(values[i].isZero(), ONE, values[i]));
    }
    // The power p - 2 is 8·(2^252 - 3) + 3.
    FieldElement inverse =
        product.toThePMinus5Over8().squared(3).times(product.squared()).times(product);
    for (int i = values.length - 1; i >= 0; i--) {
      int zero = values[i].isZero();
      inverses[i] = select(zero, ZERO, inverses[i].times(inverse));
      inverse = inverse.times(select(zero, ONE, values[i]));
    }
    return inverses;
  }

  /** The power 2^252 - 3. Each onesN is the power whose exponent is N one bits. */
  private FieldElement toThePMinus5Over8() {
    FieldElement ones2 = squared().times(this);
    FieldElement ones5 = ones2.squared(2).times(ones2).squared().times(this);
    FieldElement ones10 = ones5.squared(5).times(ones5);
    FieldElement ones20 = ones10.squared(10).times(ones10);
    FieldElement ones50 = ones20.squared(20).times(ones20).squared(10).times(ones10);
    FieldElement ones100 = ones50.squared(50).times(ones50);
    FieldElement ones250 = ones100.squared(100).times(ones100).squared(50).times(ones50);
    return ones250.squared(2).times(this);
  }

  private static FieldElement constant(String hex) {
    return decode(Arrays.copyOf(Hex.decode(hex), 32), 0);
  }
}
