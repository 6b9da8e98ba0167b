package nebula.sodium.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import nebula.crypto.internal.Voprf;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * The numbers are those of RFC 9497 (Davidson, Faz-Hernandez, Sullivan and Wood, 2023), appendix
 * A.1.2.
 */
@ParameterizedClass
@EnumSource(CryptoProvider.class)
class VoprfKnownAnswersTest {
  private final CryptoProvider provider;

  VoprfKnownAnswersTest(CryptoProvider provider) {
    this.provider = provider;
  }

  record KnownAnswer(
      List<byte[]> inputs,
      List<byte[]> blinds,
      List<byte[]> blinded,
      List<byte[]> evaluated,
      byte[] nonce,
      byte[] proof,
      List<byte[]> outputs) {}

  static Stream<KnownAnswer> answers() {
    return Stream.of(
        new KnownAnswer(
            hex("00"),
            hex("64d37aed22a27f5191de1c1d69fadb899d8862b58eb4220029e036ec4c1f6706"),
            hex("863f330cc1a1259ed5a5998a23acfd37fb4351a793a5b3c090b642ddc439b945"),
            hex("aa8fa048764d5623868679402ff6108d2521884fa138cd7f9c7669a9a014267e"),
            hex("222a5e897cf59db8145db8d16e597e8facb80ae7d4e26d9881aa6f61d645fc0e").get(0),
            hex("ddef93772692e535d1a53903db24367355cc2cc78de93b3be5a8ffcc6985dd06"
                    + "6d4346421d17bf5117a2a1ff0fcb2a759f58a539dfbe857a40bce4cf49ec600d")
                .get(0),
            hex(
                "b58cfbe118e0cb94d79b5fd6a6dafb98764dff49c14e1770b566e42402da1a7d"
                    + "a4d8527693914139caee5bd03903af43a491351d23b430948dd50cde10d32b3c")),
        new KnownAnswer(
            hex("5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a"),
            hex("64d37aed22a27f5191de1c1d69fadb899d8862b58eb4220029e036ec4c1f6706"),
            hex("cc0b2a350101881d8a4cba4c80241d74fb7dcbfde4a61fde2f91443c2bf9ef0c"),
            hex("60a59a57208d48aca71e9e850d22674b611f752bed48b36f7a91b372bd7ad468"),
            hex("222a5e897cf59db8145db8d16e597e8facb80ae7d4e26d9881aa6f61d645fc0e").get(0),
            hex("401a0da6264f8cf45bb2f5264bc31e109155600babb3cd4e5af7d181a2c9dc0a"
                    + "67154fabf031fd936051dec80b0b6ae29c9503493dde7393b722eafdf5a50b02")
                .get(0),
            hex(
                "8a9a2f3c7f085b65933594309041fc1898d42d0858e59f90814ae90571a6df60"
                    + "356f4610bf816f27afdd84f47719e480906d27ecd994985890e5f539e7ea74b6")),
        new KnownAnswer(
            hex("00", "5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a"),
            hex(
                "64d37aed22a27f5191de1c1d69fadb899d8862b58eb4220029e036ec4c1f6706",
                "222a5e897cf59db8145db8d16e597e8facb80ae7d4e26d9881aa6f61d645fc0e"),
            hex(
                "863f330cc1a1259ed5a5998a23acfd37fb4351a793a5b3c090b642ddc439b945",
                "90a0145ea9da29254c3a56be4fe185465ebb3bf2a1801f7124bbbadac751e654"),
            hex(
                "aa8fa048764d5623868679402ff6108d2521884fa138cd7f9c7669a9a014267e",
                "cc5ac221950a49ceaa73c8db41b82c20372a4c8d63e5dded2db920b7eee36a2a"),
            hex("419c4f4f5052c53c45f3da494d2b67b220d02118e0857cdbcf037f9ea84bbe0c").get(0),
            hex("cc203910175d786927eeb44ea847328047892ddf8590e723c37205cb74600b0a"
                    + "5ab5337c8eb4ceae0494c2cf89529dcf94572ed267473d567aeed6ab873dee08")
                .get(0),
            hex(
                "b58cfbe118e0cb94d79b5fd6a6dafb98764dff49c14e1770b566e42402da1a7d"
                    + "a4d8527693914139caee5bd03903af43a491351d23b430948dd50cde10d32b3c",
                "8a9a2f3c7f085b65933594309041fc1898d42d0858e59f90814ae90571a6df60"
                    + "356f4610bf816f27afdd84f47719e480906d27ecd994985890e5f539e7ea74b6")));
  }

  @ParameterizedTest
  @MethodSource("answers")
  void matchesTheVectorsOfRfc9497(KnownAnswer known) throws Exception {
    List<byte[]> draws = Stream.concat(known.blinds().stream(), Stream.of(known.nonce())).toList();
    Voprf voprf = Under.drawing(provider, draws).voprf();
    Voprf.Key key = voprf.deriveKey(hex("a3".repeat(32)).get(0), "test key".getBytes(US_ASCII));
    Voprf.Request request = voprf.blind(known.inputs());
    Voprf.Evaluation evaluation = key.evaluate(request.blindedElements());

    assertThat(key.publicKey())
        .isEqualTo(hex("c803e2cc6b05fc15064549b5920659ca4a77b2cca6f04f6b357009335476ad4e").get(0));
    assertThat(request.blindedElements()).containsExactlyElementsOf(known.blinded());
    assertThat(evaluation.elements()).containsExactlyElementsOf(known.evaluated());
    assertThat(evaluation.proof()).isEqualTo(known.proof());
    assertThat(request.finish(key.publicKey(), evaluation))
        .containsExactlyElementsOf(known.outputs());
  }

  private static List<byte[]> hex(String... numbers) {
    return Stream.of(numbers).map(HexFormat.of()::parseHex).toList();
  }
}
