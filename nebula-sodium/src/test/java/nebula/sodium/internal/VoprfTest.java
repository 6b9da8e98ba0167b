package nebula.sodium.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.math.BigInteger;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.EnumSource;

@ParameterizedClass
@EnumSource(CryptoProvider.class)
class VoprfTest {
  private static final BigInteger L =
      BigInteger.TWO.pow(252).add(new BigInteger("27742317777372353535851937790883648493"));

  private final List<byte[]> inputs = List.of(new byte[] {1}, new byte[] {2});
  private final Voprf voprf;
  private final Voprf.Key key;
  private final Voprf.Request request;

  VoprfTest(CryptoProvider provider) {
    voprf = Under.loaded(provider).primitives().voprf();
    key = voprf.deriveKey(new byte[32], new byte[] {1});
    request = voprf.blind(inputs);
  }

  @Test
  void outputsDependOnInputAndKeyButNotOnBlinds() throws Exception {
    Voprf.Request again = voprf.blind(inputs);
    List<byte[]> outputs = run(request, key);
    assertThat(again.blindedElements().get(0)).isNotEqualTo(request.blindedElements().get(0));
    assertThat(run(again, key)).containsExactlyElementsOf(outputs);
    assertThat(outputs.get(0))
        .isNotEqualTo(outputs.get(1))
        .isNotEqualTo(run(request, voprf.deriveKey(new byte[32], new byte[0])).get(0));
  }

  @Test
  void refusesEveryAlteredProof() throws Exception {
    Voprf.Evaluation honest = key.evaluate(request.blindedElements());
    for (int bit = 0; bit < 512; bit++) {
      byte[] proof = honest.proof().clone();
      proof[bit / 8] ^= (byte) (1 << (bit % 8));
      assertRefused(honest.elements(), proof);
    }
    for (int length = 0; length <= 65; length++) {
      if (length != 64) {
        assertRefused(honest.elements(), Arrays.copyOf(honest.proof(), length));
      }
    }
    byte[] unreduced = honest.proof().clone();
    BigInteger response = BigInteger.ZERO;
    for (int i = 63; i >= 32; i--) {
      response = response.shiftLeft(8).add(BigInteger.valueOf(unreduced[i] & 0xff));
    }
    System.arraycopy(ProvidersAgreeTest.bytes(response.add(L)), 0, unreduced, 32, 32);
    assertRefused(honest.elements(), unreduced);
  }

  @Test
  void refusesAnotherKeyAndOtherElements() throws Exception {
    Voprf.Evaluation other =
        voprf.deriveKey(new byte[32], new byte[] {2}).evaluate(request.blindedElements());
    assertRefused(other.elements(), other.proof());
    Voprf.Evaluation honest = key.evaluate(request.blindedElements());
    byte[] first = honest.elements().get(0);
    byte[] second = honest.elements().get(1);
    assertRefused(List.of(second, first), honest.proof());
    assertRefused(List.of(first), honest.proof());
    assertRefused(List.of(first, second, second), honest.proof());
    assertRefused(List.of(first, other.elements().get(1)), honest.proof());
  }

  @Test
  void aKeyThatWasSeenBeforeNeverStandsInForAnother() throws Exception {
    Voprf.Key other = voprf.deriveKey(new byte[32], new byte[] {2});
    Voprf.Evaluation honest = key.evaluate(request.blindedElements());
    for (int seen = 0; seen < 3; seen++) {
      assertThat(run(request, key)).hasSize(2);
    }
    assertThatThrownBy(() -> request.finish(other.publicKey(), honest))
        .isInstanceOf(VoprfException.class);
    assertThat(run(request, other)).hasSize(2);
  }

  @Test
  void refusesTheIdentityAndNonCanonicalElementsEverywhere() throws Exception {
    Voprf.Evaluation honest = key.evaluate(request.blindedElements());
    byte[] topBit = key.publicKey();
    topBit[31] |= (byte) 0x80;
    for (byte[] bad :
        List.of(
            new byte[32], topBit, ProvidersAgreeTest.bytes(ProvidersAgreeTest.P), new byte[0])) {
      assertThatThrownBy(() -> key.evaluate(List.of(bad)))
          .hasMessageStartingWith("blinded element 0 is");
      assertThatThrownBy(() -> request.finish(bad, honest))
          .hasMessageStartingWith("the public key is");
      Voprf.Evaluation forged =
          new Voprf.Evaluation(List.of(honest.elements().get(0), bad), honest.proof());
      assertThatThrownBy(() -> request.finish(key.publicKey(), forged))
          .hasMessageStartingWith("evaluated element 1 is");
      assertThat(Voprf.isPublicKey(bad)).isFalse();
    }
  }

  @Test
  void checksTheBatchSizeBeforeAnyElement() {
    assertThatThrownBy(() -> key.evaluate(List.of())).hasMessageContaining("from 1 to 1024");
    assertThatThrownBy(() -> key.evaluate(Collections.nCopies(1025, new byte[0])))
        .hasMessageContaining("not 1025");
  }

  private void assertRefused(List<byte[]> elements, byte[] proof) {
    assertThatThrownBy(() -> request.finish(key.publicKey(), new Voprf.Evaluation(elements, proof)))
        .isInstanceOf(VoprfException.class);
  }

  private static List<byte[]> run(Voprf.Request request, Voprf.Key key) throws VoprfException {
    return request.finish(key.publicKey(), key.evaluate(request.blindedElements()));
  }
}
