package nebula.crypto.internal;

import java.util.Arrays;
import java.util.HexFormat;
import org.bouncycastle.math.ec.rfc7748.X25519Field;

/**
 * An integer modulo 2^255 - 19, for writing the formulas of RFC 9496 as they are printed. Immutable
 * and constant-time. Every result is carried, so any expression is within X25519Field's limb
 * bounds. Conditions are masks: -1 for true and 0 for false.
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

  private final int[] limbs;

  /** The outcome of SQRT_RATIO_M1. */
  static final class Root {
    final int wasSquare;
    final FieldElement value;

    private Root(int wasSquare, FieldElement value) {
      this.wasSquare = wasSquare;
      this.value = value;
    }
  }

  private FieldElement(int[] limbs) {
    this.limbs = limbs;
  }

  static FieldElement copyOf(int[] limbs) {
    return carried(limbs.clone());
  }

  /** Reads 32 little-endian bytes, ignoring the top bit. */
  static FieldElement decode(byte[] bytes, int offset) {
    int[] limbs = X25519Field.create();
    X25519Field.decode255(bytes, offset, limbs, 0);
    return new FieldElement(limbs);
  }

  byte[] encode() {
    byte[] bytes = new byte[32];
    X25519Field.encode(normalized(), bytes, 0);
    return bytes;
  }

  int[] limbs() {
    return limbs.clone();
  }

  FieldElement plus(FieldElement other) {
    int[] sum = X25519Field.create();
    X25519Field.add(limbs, other.limbs, sum);
    return carried(sum);
  }

  FieldElement minus(FieldElement other) {
    int[] difference = X25519Field.create();
    X25519Field.sub(limbs, other.limbs, difference);
    return carried(difference);
  }

  FieldElement negated() {
    return ZERO.minus(this);
  }

  FieldElement times(FieldElement other) {
    int[] product = X25519Field.create();
    X25519Field.mul(limbs, other.limbs, product);
    return new FieldElement(product);
  }

  FieldElement squared() {
    return squared(1);
  }

  private FieldElement squared(int times) {
    int[] power = X25519Field.create();
    X25519Field.sqr(limbs, times, power);
    return new FieldElement(power);
  }

  int isZero() {
    return X25519Field.isZero(normalized());
  }

  int isEqualTo(FieldElement other) {
    return minus(other).isZero();
  }

  int isNegative() {
    return -(normalized()[0] & 1);
  }

  FieldElement abs() {
    return select(isNegative(), negated(), this);
  }

  static FieldElement select(int condition, FieldElement ifTrue, FieldElement ifFalse) {
    int[] chosen = ifFalse.limbs();
    X25519Field.cmov(condition, ifTrue.limbs, 0, chosen, 0);
    return new FieldElement(chosen);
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

  private int[] normalized() {
    int[] copy = limbs();
    X25519Field.normalize(copy);
    return copy;
  }

  private static FieldElement carried(int[] limbs) {
    X25519Field.carry(limbs);
    return new FieldElement(limbs);
  }

  private static FieldElement constant(String hex) {
    return decode(Arrays.copyOf(HexFormat.of().parseHex(hex), 32), 0);
  }
}
