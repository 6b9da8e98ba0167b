package nebula.crypto.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

class LimbsTest {
  private static final BigInteger P = BigInteger.TWO.pow(255).subtract(BigInteger.valueOf(19));

  private final Random random = new Random(1);

  /** A value with its model. */
  private record Pair(Limbs limbs, BigInteger model) {}

  @Test
  void productsOfFourUnitsMatchTheModelAtTheEdgesAndAtRandom() {
    for (int i = 0; i < 20_000; i++) {
      Pair a = fourUnits();
      Pair b = fourUnits();
      assertThat(value(a.limbs())).isEqualTo(a.model().mod(P));
      assertThat(value(new Limbs().multiply(a.limbs(), b.limbs())))
          .isEqualTo(a.model().multiply(b.model()).mod(P));
      assertThat(value(new Limbs().square(a.limbs()))).isEqualTo(a.model().pow(2).mod(P));
    }
  }

  @Test
  void everyCombGivesTheSameProduct() {
    Scalar scalar = Scalar.ZERO.subtract(Scalar.reduce(new byte[] {1, 2, 3}));
    Element expected = Straus.vartimeSumOfProducts(List.of(scalar), List.of(Element.GENERATOR));
    for (int teeth = 1; teeth <= 64; teeth *= 2) {
      assertThat(new Comb(Element.GENERATOR, teeth).times(scalar).encode())
          .isEqualTo(expected.encode());
    }
  }

  /** Often all of one sign with every limb full, which is where a column would overflow. */
  private Pair fourUnits() {
    Limbs sum = new Limbs();
    BigInteger model = BigInteger.ZERO;
    int style = random.nextInt(4);
    for (int i = 0; i < 4; i++) {
      BigInteger term =
          style < 2
              ? P.add(BigInteger.valueOf(random.nextInt(-3, 19)))
              : new BigInteger(255, random).shiftRight(random.nextInt(2) * random.nextInt(256));
      boolean negative = style < 2 ? style == 1 : random.nextBoolean();
      byte[] bytes = new byte[32];
      Arrays.setAll(new int[32], at -> bytes[at] = term.shiftRight(8 * at).byteValue());
      sum.add(sum, Limbs.decode(Span.of(bytes)).negateIf(negative ? -1 : 0));
      model = model.add(negative ? term.negate() : term);
    }
    return new Pair(sum, model);
  }

  private static BigInteger value(Limbs limbs) {
    return new BigInteger(1, org.bouncycastle.util.Arrays.reverse(limbs.encode()));
  }
}
