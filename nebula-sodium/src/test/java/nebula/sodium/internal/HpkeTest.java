package nebula.sodium.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.EnumSource;

/** The numbers are those of RFC 9180 (Barnes, Bhargavan, Lipp and Wood, 2022), appendix A.1.1. */
@ParameterizedClass
@EnumSource(CryptoProvider.class)
class HpkeTest {
  private static final HexFormat HEX = HexFormat.of();

  private final HpkeKey recipient =
      HpkeKey.insecureImport(
          HEX.parseHex("4612c550263fc8ad58375df3f557aac531d26850903e55a9f23f21d8534e8ac8"));
  private final byte[] ephemeral =
      HEX.parseHex("52c4a758a802cd8b936eceea314432798d5baf2d7e9235dc084ab1b9cfa2f736");
  private final byte[] info = HEX.parseHex("4f6465206f6e2061204772656369616e2055726e");
  private final byte[] plaintext =
      HEX.parseHex("4265617574792069732074727574682c20747275746820626561757479");

  private final CryptoProvider provider;

  HpkeTest(CryptoProvider provider) {
    this.provider = provider;
  }

  @Test
  void matchesTheVectorOfRfc9180() throws Exception {
    Hpke hpke = Under.drawing(provider, List.of(ephemeral)).hpke();
    Hpke.Message sealed = hpke.seal(recipient.publicKey(), info, plaintext);

    // The RFC's message has associated data and ours has none. That changes the tag alone, which is
    // checked under the RFC's key and nonce.
    assertThat(HEX.formatHex(sealed.bytes()))
        .startsWith(
            "37fda3567bdbd628e88668c3c8d7e97d1d1253b6d4ea6d44c150f741f1bf4431"
                + "f938558b5d72f1a23810b4be2ab4f84331acc02fc97babc53a52ae8218");
    Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
    cipher.init(
        Cipher.ENCRYPT_MODE,
        new SecretKeySpec(HEX.parseHex("4531685d41d65f03dc48f6b8302c05b0"), "AES"),
        new GCMParameterSpec(128, HEX.parseHex("56d890e5accaaf011cff4b7d")));
    assertThat(sealed.bytes()).endsWith(cipher.doFinal(plaintext));

    Hpke.Message opened = hpke.open(recipient, info, Span.of(sealed.bytes())).orElseThrow();
    assertThat(opened.bytes()).isEqualTo(plaintext);
    assertThat(opened.export(new byte[0], 32))
        .isEqualTo(sealed.export(new byte[0], 32))
        .isEqualTo(
            HEX.parseHex("3853fe2b4035195a573ffc53856e77058e15d9ea064de3e59f4961d0095250ee"));
  }

  @Test
  void eachMessageHasItsOwnEphemeralKey() {
    Hpke fresh = Under.loaded(provider).primitives().hpke();

    assertThat(
            Arrays.copyOf(
                fresh.seal(recipient.publicKey(), info, plaintext).bytes(), HpkeKey.BYTES))
        .isNotEqualTo(
            Arrays.copyOf(
                fresh.seal(recipient.publicKey(), info, plaintext).bytes(), HpkeKey.BYTES));
  }
}
