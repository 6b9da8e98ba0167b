package nebula.crypto.internal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import org.junit.jupiter.api.Test;

class SealerTest {
  private final Sealer sealer = new Sealer();
  private final Sealer.Key key = Sealer.Key.insecureImport(new byte[32]);
  private final byte[] identity = "sixteen byte id.".getBytes(UTF_8);
  private final byte[] message = "a message".getBytes(UTF_8);

  @Test
  void refusesEveryBitFlipCutAndExtraByte() {
    byte[] sealed = sealer.insecureSealWithNonce(key, identity, message);
    for (int bit = 0; bit < 8 * sealed.length; bit++) {
      assertThat(sealer.newOpener().open(key, identity, Span.of(flip(sealed, bit)))).isEmpty();
    }
    for (int bit = 0; bit < 8 * identity.length; bit++) {
      assertThat(sealer.newOpener().open(key, flip(identity, bit), Span.of(sealed))).isEmpty();
    }
    for (int length = 0; length <= sealed.length + 1; length++) {
      assertThat(
              sealer
                  .newOpener()
                  .open(key, identity, Span.of(Arrays.copyOf(sealed, length)))
                  .isPresent())
          .isEqualTo(length == sealed.length);
    }
    assertThat(sealer.newOpener().open(key, identity, Span.of(sealed))).contains(message);
  }

  @Test
  void aKeysOnlyMessageSealsAlikeEveryTime() {
    byte[] sealed = sealer.insecureSealWithZeroNonce(key, message);
    assertThat(sealer.insecureSealWithZeroNonce(key, message)).isEqualTo(sealed);
    assertThat(sealer.openWithZeroNonce(key, sealed)).contains(message);
    assertThat(sealer.openWithZeroNonce(Sealer.Key.insecureImport(flip(new byte[32], 0)), sealed))
        .isEmpty();
  }

  private static byte[] flip(byte[] bytes, int bit) {
    byte[] flipped = bytes.clone();
    flipped[bit / 8] ^= (byte) (1 << (bit % 8));
    return flipped;
  }
}
