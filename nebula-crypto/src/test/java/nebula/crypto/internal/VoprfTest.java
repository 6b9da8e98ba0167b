package nebula.crypto.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.math.BigInteger;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;

class VoprfTest {
  private final Voprf voprf = Primitives.standard().voprf();
  private final Voprf.Key key = voprf.deriveKey(new byte[32], new byte[] {1});
  private final List<byte[]> inputs = List.of(new byte[] {1}, new byte[] {2});
  private final Voprf.Request request = voprf.blind(inputs);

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
    BigInteger response = Model.number(Arrays.copyOfRange(unreduced, 32, 64));
    System.arraycopy(Model.bytes(response.add(Model.L), 32), 0, unreduced, 32, 32);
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
  void refusesTheIdentityAndNonCanonicalElementsEverywhere() throws Exception {
    Voprf.Evaluation honest = key.evaluate(request.blindedElements());
    byte[] topBit = key.publicKey();
    topBit[31] |= (byte) 0x80;
    for (byte[] bad : List.of(new byte[32], topBit, Model.bytes(Model.P, 32), new byte[0])) {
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
