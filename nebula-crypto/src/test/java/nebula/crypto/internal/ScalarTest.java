package nebula.crypto.internal;

import static nebula.crypto.internal.Model.L;
import static nebula.crypto.internal.Model.bytes;
import static nebula.crypto.internal.Model.scalar;
import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigInteger;
import java.security.SecureRandom;
import java.util.Iterator;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ScalarTest {
  @Test
  void arithmeticMatchesBigInteger() {
    List<BigInteger> samples = Model.samples(L, 80);
    // These have extreme limbs once they are in Montgomery form.
    BigInteger inverseRadix = BigInteger.TWO.pow(260).modInverse(L);
    Model.samples(L, 0).forEach(edge -> samples.add(edge.multiply(inverseRadix).mod(L)));
    for (BigInteger a : samples) {
      for (BigInteger b : samples) {
        assertThat(scalar(a).add(scalar(b)).encode()).isEqualTo(bytes(a.add(b).mod(L), 32));
        assertThat(scalar(a).subtract(scalar(b)).encode())
            .isEqualTo(bytes(a.subtract(b).mod(L), 32));
        assertThat(scalar(a).multiply(scalar(b)).encode())
            .isEqualTo(bytes(a.multiply(b).mod(L), 32));
        assertThat(scalar(a).equals(scalar(b))).isEqualTo(a.equals(b));
      }
    }
  }

  @Test
  void inversesMatchBigInteger() {
    List<BigInteger> samples = Model.samples(L, 50).stream().filter(a -> a.signum() > 0).toList();
    Scalar[] inverses =
        Scalar.invertAll(samples.stream().map(Model::scalar).toArray(Scalar[]::new));
    for (int i = 0; i < inverses.length; i++) {
      assertThat(inverses[i])
          .isEqualTo(scalar(samples.get(i).modInverse(L)))
          .isEqualTo(scalar(samples.get(i)).invert());
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {32, 33, 64})
  void reductionMatchesBigInteger(int length) {
    for (BigInteger value : Model.samples(BigInteger.TWO.pow(8 * length), 100)) {
      BigInteger wide = value.pow(3).mod(BigInteger.TWO.pow(8 * length));
      assertThat(Scalar.reduce(bytes(wide, length))).isEqualTo(scalar(wide.mod(L)));
    }
  }

  @Test
  void decodesOnlyCanonicalBytesAndKeepsLeadingZeros() {
    for (int offset = -300; offset <= 300; offset++) {
      assertThat(Scalar.decode(bytes(L.add(BigInteger.valueOf(offset)), 32)).isPresent())
          .isEqualTo(offset < 0);
    }
    assertThat(Scalar.decode(bytes(BigInteger.TWO.pow(255), 32))).isEmpty();
    assertThat(Scalar.decode(new byte[31])).isEmpty();
    assertThat(Scalar.decode(new byte[33])).isEmpty();
    assertThat(Scalar.ONE.encode()).isEqualTo(bytes(BigInteger.ONE, 32));
  }

  @Test
  void neverDrawsZero() {
    Iterator<BigInteger> draws = List.of(BigInteger.ZERO, L, BigInteger.TEN).iterator();
    SecureRandom rigged =
        new SecureRandom() {
          @Override
          public void nextBytes(byte[] target) {
            System.arraycopy(bytes(draws.next(), target.length), 0, target, 0, target.length);
          }
        };
    assertThat(Scalar.random(rigged)).isEqualTo(scalar(BigInteger.TEN));
  }
}
