package nebula.crypto.internal;

import static nebula.crypto.internal.FieldElement.D;
import static nebula.crypto.internal.FieldElement.D_MINUS_ONE_SQ;
import static nebula.crypto.internal.FieldElement.INVSQRT_A_MINUS_D;
import static nebula.crypto.internal.FieldElement.ONE;
import static nebula.crypto.internal.FieldElement.ONE_MINUS_D_SQ;
import static nebula.crypto.internal.FieldElement.SQRT_AD_MINUS_ONE;
import static nebula.crypto.internal.FieldElement.SQRT_M1;
import static nebula.crypto.internal.FieldElement.ZERO;
import static nebula.crypto.internal.FieldElement.select;

import java.security.MessageDigest;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.bouncycastle.util.encoders.Hex;

/** An immutable ristretto255 element, with the encodings of RFC 9496. Names follow the RFC. */
final class Element {
  private static final int BYTES = Ristretto255.BYTES;
  static final Element IDENTITY = new Element(ZERO, ONE, ONE, ZERO);
  static final Element GENERATOR =
      decode(Hex.decode("e2f2ae0a6abc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d76"))
          .orElseThrow();

  final FieldElement x;
  final FieldElement y;
  final FieldElement z;
  final FieldElement t;

  Element(FieldElement x, FieldElement y, FieldElement z, FieldElement t) {
    this.x = x;
    this.y = y;
    this.z = z;
    this.t = t;
  }

  /** Section 4.3.1. Accepts the identity, which the VOPRF refuses by itself. */
  static Optional<Element> decode(byte[] bytes) {
    if (bytes.length != BYTES) {
      return Optional.empty();
    }
    FieldElement s = FieldElement.decode(bytes, 0);
    if (!MessageDigest.isEqual(s.encode(), bytes) || s.isNegative() != 0) {
      return Optional.empty();
    }
    FieldElement ss = s.squared();
    FieldElement u1 = ONE.minus(ss);
    FieldElement u2 = ONE.plus(ss);
    FieldElement u2Squared = u2.squared();
    FieldElement v = D.times(u1.squared()).negated().minus(u2Squared);
    FieldElement.Root invsqrt = FieldElement.sqrtRatio(ONE, v.times(u2Squared));
    FieldElement denX = invsqrt.value.times(u2);
    FieldElement denY = invsqrt.value.times(denX).times(v);
    FieldElement x = s.plus(s).times(denX).abs();
    FieldElement y = u1.times(denY);
    FieldElement t = x.times(y);
    int invalid = ~invsqrt.wasSquare | t.isNegative() | y.isZero();
    return invalid == 0 ? Optional.of(new Element(x, y, ONE, t)) : Optional.empty();
  }

  /** Section 4.3.2. */
  byte[] encode() {
    return encode(FieldElement.sqrtRatio(ONE, u1().times(u2().squared())).value);
  }

  /**
   * The encodings of twice each element, with one exponentiation for all.
   *
   * <p>For a double (EF : GH : FG : EH), the u1·u2² of section 4.3.2 is a known square. The curve
   * equation gives F² - H² = (a - d)·E², so u1 = G²(F² - H²) has the root EG·sqrt(a - d), and the
   * inverse square root takes only an inversion. Its sign does not matter, as the encoding is an
   * absolute value.
   */
  static List<byte[]> encodeDoubles(List<Element> halves) {
    Element[] doubles = new Element[halves.size()];
    FieldElement[] roots = new FieldElement[doubles.length];
    for (int i = 0; i < doubles.length; i++) {
      Element half = halves.get(i);
      FieldElement e = half.x.plus(half.x).times(half.y);
      FieldElement g = half.y.squared().minus(half.x.squared());
      FieldElement f = half.z.plus(half.z).times(half.z).minus(g);
      FieldElement h = half.y.squared().plus(half.x.squared());
      doubles[i] = new Element(e.times(f), g.times(h), f.times(g), e.times(h));
      roots[i] = e.times(g).times(doubles[i].u2());
    }
    FieldElement[] inverses = FieldElement.invertAll(roots);
    return IntStream.range(0, doubles.length)
        .mapToObj(i -> doubles[i].encode(inverses[i].times(INVSQRT_A_MINUS_D)))
        .toList();
  }

  private FieldElement u1() {
    return z.plus(y).times(z.minus(y));
  }

  private FieldElement u2() {
    return x.times(y);
  }

  private byte[] encode(FieldElement invsqrt) {
    FieldElement den1 = invsqrt.times(u1());
    FieldElement den2 = invsqrt.times(u2());
    FieldElement inverseZ = den1.times(den2).times(t);
    int rotate = t.times(inverseZ).isNegative();
    FieldElement rotatedX = select(rotate, y.times(SQRT_M1), x);
    FieldElement rotatedY = select(rotate, x.times(SQRT_M1), y);
    FieldElement denInverse = select(rotate, den1.times(INVSQRT_A_MINUS_D), den2);
    rotatedY = select(rotatedX.times(inverseZ).isNegative(), rotatedY.negated(), rotatedY);
    return denInverse.times(z.minus(rotatedY)).abs().encode();
  }

  /** Section 4.3.3, against (0, 1). */
  boolean isIdentity() {
    return (x.isZero() | y.isZero()) != 0;
  }

  /** Section 4.3.4: the element that 64 uniform bytes stand for. */
  static Element derive(byte[] uniform) {
    return map(FieldElement.decode(uniform, 0)).plus(map(FieldElement.decode(uniform, BYTES)));
  }

  Element plus(Element other) {
    EdwardsPoint sum = new EdwardsPoint(this);
    sum.add(other);
    return sum.toElement();
  }

  private static Element map(FieldElement t) {
    FieldElement minusOne = ONE.negated();
    FieldElement r = SQRT_M1.times(t.squared());
    FieldElement u = r.plus(ONE).times(ONE_MINUS_D_SQ);
    FieldElement v = minusOne.minus(r.times(D)).times(r.plus(D));
    FieldElement.Root root = FieldElement.sqrtRatio(u, v);
    FieldElement s = select(root.wasSquare, root.value, root.value.times(t).abs().negated());
    FieldElement c = select(root.wasSquare, minusOne, r);
    FieldElement n = c.times(r.minus(ONE)).times(D_MINUS_ONE_SQ).minus(v);
    FieldElement w0 = s.plus(s).times(v);
    FieldElement w1 = n.times(SQRT_AD_MINUS_ONE);
    FieldElement w2 = ONE.minus(s.squared());
    FieldElement w3 = ONE.plus(s.squared());
    return new Element(w0.times(w3), w2.times(w1), w1.times(w3), w0.times(w2));
  }
}
