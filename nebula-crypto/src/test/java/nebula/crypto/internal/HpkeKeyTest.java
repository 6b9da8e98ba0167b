package nebula.crypto.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigInteger;
import java.util.List;
import org.bouncycastle.math.ec.rfc7748.X25519;
import org.bouncycastle.util.Arrays;
import org.bouncycastle.util.BigIntegers;
import org.junit.jupiter.api.Test;

class HpkeKeyTest {
  private static final BigInteger TOP_BIT = BigInteger.ONE.shiftLeft(255);
  private static final BigInteger PRIME = TOP_BIT.subtract(BigInteger.valueOf(19));

  @Test
  void aKeyIsRefusedExactlyWhereX25519GivesZero() {
    int refused = 0;
    // The points of order eight are the two long numbers, and the other small ones are near 0 and
    // p.
    for (BigInteger centre :
        List.of(
            BigInteger.TWO,
            PRIME,
            new BigInteger(
                "325606250916557431795983626356110631294008115727848805560023387167927233504"),
            new BigInteger(
                "39382357235489614581723060781553021112529911719440698176882885853963445705823"))) {
      for (int step = -2; step <= 2; step++) {
        BigInteger u = centre.add(BigInteger.valueOf(step));
        for (BigInteger encoding : List.of(u, u.add(TOP_BIT))) {
          byte[] key = Arrays.reverse(BigIntegers.asUnsignedByteArray(32, encoding));
          boolean safe = X25519.calculateAgreement(new byte[32], 0, key, 0, new byte[32], 0);

          assertThat(HpkeKey.isPublicKey(key)).as("%s", encoding).isEqualTo(safe);
          refused += safe ? 0 : 1;
        }
      }
    }

    assertThat(refused).isEqualTo(14);
    assertThat(HpkeKey.isPublicKey(new byte[31])).isFalse();
  }
}
