package nebula.crypto.internal;

import static nebula.crypto.internal.Model.L;
import static nebula.crypto.internal.Model.P;
import static nebula.crypto.internal.Model.bytes;
import static nebula.crypto.internal.Model.number;
import static nebula.crypto.internal.Model.scalar;
import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigInteger;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.Stream;
import nebula.crypto.internal.Model.Affine;
import org.junit.jupiter.api.Test;

class Ristretto255Test {
  private final Random random = new Random(2);

  @Test
  void fieldMatchesBigInteger() {
    List<BigInteger> samples = Model.samples(P, 30);
    for (BigInteger a : samples) {
      for (BigInteger b : samples) {
        assertThat(number(field(a).plus(field(b)).encode())).isEqualTo(a.add(b).mod(P));
        assertThat(number(field(a).minus(field(b)).encode())).isEqualTo(a.subtract(b).mod(P));
        assertThat(number(field(a).times(field(b)).encode())).isEqualTo(a.multiply(b).mod(P));
      }
      FieldElement.Root root = FieldElement.sqrtRatio(field(a), FieldElement.ONE);
      boolean square = a.modPow(P.shiftRight(1), P).compareTo(BigInteger.ONE) <= 0;
      assertThat(root.wasSquare).isEqualTo(square ? -1 : 0);
      assertThat(root.value.isNegative()).isZero();
      assertThat(root.value.squared().encode())
          .isEqualTo((square ? field(a) : field(a).times(FieldElement.SQRT_M1)).encode());
    }
  }

  @Test
  void multiplicationMatchesTheAffineModel() {
    List<BigInteger> scalars = Model.samples(L, 12);
    scalars.add(new BigInteger("8".repeat(63), 16));
    scalars.add(new BigInteger("7".repeat(63), 16));
    for (BigInteger k : scalars) {
      Element element = randomElement();
      assertThat(Affine.of(multiply(scalar(k), element))).isEqualTo(Affine.of(element).times(k));
    }
  }

  @Test
  void sumsOfProductsMatchTheAffineModel() {
    List<BigInteger> scalars = Model.samples(L, 4).subList(25, 37);
    List<Element> elements = Stream.generate(this::randomElement).limit(scalars.size()).toList();
    Affine expected = Affine.IDENTITY;
    for (int i = 0; i < scalars.size(); i++) {
      expected = expected.plus(Affine.of(elements.get(i)).times(scalars.get(i)));
    }
    assertThat(
            Affine.of(
                Straus.vartimeSumOfProducts(
                    scalars.stream().map(Model::scalar).toList(), elements)))
        .isEqualTo(expected);
  }

  @Test
  void theGeneratorIsTheEd25519BasePointAndHasOrderL() {
    BigInteger y = Model.divide(BigInteger.valueOf(4), BigInteger.valueOf(5));
    Affine base =
        new Affine(
            new BigInteger(
                "15112221349535400772501151409588531511454012693041857206046113283949847762202"),
            y);
    assertThat(Affine.of(Element.GENERATOR).sameElementAs(base)).isTrue();
    Element orderTimes =
        multiply(scalar(L.subtract(BigInteger.ONE)), Element.GENERATOR).plus(Element.GENERATOR);
    assertThat(orderTimes.isIdentity()).isTrue();
    assertThat(orderTimes.encode()).isEqualTo(new byte[32]);
  }

  @Test
  void doublesEncodeAsTheRfcDoesInEveryFormAndBesideTheIdentity() {
    Element orderFour =
        new Element(FieldElement.SQRT_M1, FieldElement.ZERO, FieldElement.ONE, FieldElement.ZERO);
    List<Element> halves =
        Stream.concat(Stream.of(Element.IDENTITY), Stream.generate(this::randomElement).limit(100))
            .flatMap(half -> Stream.iterate(half, form -> form.plus(orderFour)).limit(4))
            .toList();
    assertThat(Element.encodeDoubles(halves))
        .containsExactlyElementsOf(halves.stream().map(half -> half.plus(half).encode()).toList());
  }

  @Test
  void variableTimeProductsEqualConstantTimeOnes() {
    Element element = randomElement();
    for (BigInteger k : Model.samples(L, 300)) {
      assertThat(Straus.vartimeSumOfProducts(List.of(scalar(k)), List.of(element)).encode())
          .isEqualTo(multiply(scalar(k), element).encode());
    }
  }

  @Test
  void encodingsRoundTripAtFixedWidth() {
    int withZeroByteAtAnEnd = 0;
    for (int i = 0; i < 600; i++) {
      Element element = randomElement();
      byte[] encoded = element.encode();
      Element decoded = Element.decode(encoded).orElseThrow();
      assertThat(Affine.of(element).isOnCurve()).isTrue();
      assertThat(Affine.of(decoded).sameElementAs(Affine.of(element))).isTrue();
      assertThat(decoded.encode()).hasSize(32).isEqualTo(encoded);
      withZeroByteAtAnEnd += encoded[0] == 0 || encoded[31] == 0 ? 1 : 0;
    }
    assertThat(withZeroByteAtAnEnd).isPositive();
  }

  @Test
  void whateverDecodesIsOnTheCurveAndCanonical() {
    int decoded = 0;
    for (int i = 0; i < 3200; i++) {
      byte[] bytes = new byte[32];
      random.nextBytes(bytes);
      Optional<Element> element = Element.decode(bytes);
      if (element.isPresent()) {
        decoded++;
        assertThat(Affine.of(element.get()).isOnCurve()).isTrue();
        assertThat(element.get().encode()).isEqualTo(bytes);
      }
    }
    // The group has 2^252 elements, so one string in 16 decodes.
    assertThat(decoded).isBetween(150, 250);
  }

  @Test
  void refusesOtherFormsOfValidElements() {
    BigInteger s = number(Element.GENERATOR.encode());
    for (BigInteger bad : List.of(P.subtract(s), s.setBit(255), P, P.subtract(BigInteger.ONE))) {
      assertThat(Element.decode(bytes(bad, 32))).isEmpty();
    }
    assertThat(Element.decode(bytes(s, 33))).isEmpty();
    assertThat(Element.decode(bytes(s, 31))).isEmpty();
  }

  private static Element multiply(Scalar scalar, Element element) {
    return new Comb(element, 1).times(scalar);
  }

  private Element randomElement() {
    byte[] uniform = new byte[64];
    random.nextBytes(uniform);
    return Element.derive(uniform);
  }

  private static FieldElement field(BigInteger value) {
    return FieldElement.decode(bytes(value, 32), 0);
  }
}
