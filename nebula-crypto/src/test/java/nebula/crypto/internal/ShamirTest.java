package nebula.crypto.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ShamirTest {
  private final Shamir shamir = new Shamir();
  private final Random random = new Random(3);

  @ParameterizedTest
  @ValueSource(ints = {2, 3, 20, 101})
  void aThresholdOfSharesGivesTheSecretAndFewerDoNot(int threshold) {
    Polynomial polynomial = polynomial(threshold);
    assertThat(shamir.interpolate(shares(polynomial, threshold, 0)))
        .isEqualTo(polynomial.at(Scalar.ZERO));
    assertThat(shamir.interpolate(shares(polynomial, threshold - 1, 0)))
        .isNotEqualTo(polynomial.at(Scalar.ZERO));
  }

  @ParameterizedTest
  @ValueSource(ints = {2, 5, 20})
  void correctsUpToHalfTheSpareSharesAndNoMore(int threshold) {
    for (int n = threshold; n <= threshold + 13; n++) {
      Polynomial polynomial = polynomial(threshold);
      int bound = (n - threshold) / 2;
      for (int errors = 0; errors <= bound; errors++) {
        assertThat(shamir.vartimeCorrect(shares(polynomial, n, errors), threshold))
            .contains(polynomial.at(Scalar.ZERO));
      }
      assertThat(shamir.vartimeCorrect(shares(polynomial, n, bound + 1), threshold))
          .isNotEqualTo(Optional.of(polynomial.at(Scalar.ZERO)));
    }
  }

  @Test
  void correctsErrorsThatAgreeWithEachOther() {
    Polynomial honest = polynomial(20);
    for (Polynomial rival : List.of(polynomial(20), Polynomial.ZERO)) {
      List<Shamir.Point> shares = shares(rival, 40, 0);
      shares.addAll(shares(honest, 60, 0));
      assertThat(shamir.vartimeCorrect(shares, 20)).contains(honest.at(Scalar.ZERO));
    }
  }

  private Polynomial polynomial(int threshold) {
    return Polynomial.of(Stream.generate(this::scalar).limit(threshold).toList());
  }

  private List<Shamir.Point> shares(Polynomial polynomial, int count, int errors) {
    List<Shamir.Point> shares = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      Scalar x = scalar();
      shares.add(new Shamir.Point(x, i < errors ? scalar() : polynomial.at(x)));
    }
    Collections.shuffle(shares, random);
    return shares;
  }

  private Scalar scalar() {
    return Model.scalar(new BigInteger(252, random));
  }
}
