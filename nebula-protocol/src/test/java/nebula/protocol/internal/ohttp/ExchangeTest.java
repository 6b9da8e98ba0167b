package nebula.protocol.internal.ohttp;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import java.net.ProtocolException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import nebula.crypto.internal.BouncyCastleHpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import org.junit.jupiter.api.Test;

class ExchangeTest {
  private static final HexFormat HEX = HexFormat.of();

  // RFC 9458, appendix A.
  private final GatewayKey key =
      new GatewayKey(
          1,
          HpkeKey.insecureImport(
              HEX.parseHex("3c168975674b2fa8e465970b79c8dcf09f1c741626480bd4c6162fc5b6a98e1a")));
  private final String config =
      "01002031e1f05a740102115220e9af918f738674aec95f54db6e04eb705aae8e79815500080001000100010003";
  private final byte[] request = HEX.parseHex("00034745540568747470730b6578616d706c652e636f6d012f");
  private final Exchange client =
      Exchange.seal(
          BouncyCastleHpke.insecureWithEphemeralKey(
              HpkeKey.insecureImport(
                  HEX.parseHex(
                      "bc51d5e930bda26589890ac7032f70ad12e4ecb37abb1b65b1256c9c48999c73"))),
          key.config(),
          request);

  @Test
  void theExampleOfTheRfcComesOutByteForByte() throws Exception {
    assertThat(KeyConfig.parseAll(ByteString.fromHex("002d" + config)))
        .containsExactly(key.config());
    assertThat(HEX.formatHex(client.request()))
        .isEqualTo(
            "010020000100014b28f881333e7c164ffc499ad9796f877f4e1051ee6d31bad19dec96c208b472"
                + "6374e469135906992e1268c594d2a10c695d858c40a026e7965e7d86b83dd440b2c0185204b4d63525");
    Exchange gateway =
        Exchange.open(Primitives.standard().hpke(), List.of(key), client.request()).orElseThrow();
    assertThat(BinaryHttp.parseRequest(gateway.request()))
        .isEqualTo(
            new BinaryHttp.Request("GET", "https", "example.com", "/", "", ByteString.EMPTY));
    byte[] response =
        gateway.insecureSealResponseWith(
            HEX.parseHex("0140c8"), HEX.parseHex("c789e7151fcba46158ca84b04464910d"));
    assertThat(HEX.formatHex(response))
        .isEqualTo("c789e7151fcba46158ca84b04464910d86f9013e404feea014e7be4a441f234f857fbd");
    assertThat(BinaryHttp.parseResponse(client.openResponse(response)).status()).isEqualTo(200);
  }

  @Test
  void noChangedByteOpensAndNeitherDoesAPointOfSmallOrder() throws Exception {
    for (int i = 0; i < client.request().length; i++) {
      byte[] changed = client.request();
      changed[i] ^= 1;
      assertThat(Exchange.open(Primitives.standard().hpke(), List.of(key), changed)).isEmpty();
    }
    byte[] small = client.request();
    Arrays.fill(small, 7, 39, (byte) 0);
    assertThat(Exchange.open(Primitives.standard().hpke(), List.of(key), small)).isEmpty();
    assertThat(
            List.of(
                key.config().hasLargeOrder(),
                new KeyConfig(1, ByteString.copyFrom(new byte[32])).hasLargeOrder()))
        .containsExactly(true, false);
    byte[] response = client.sealResponse(request, new SecureRandom());
    for (int length = 0; length < response.length; length++) {
      byte[] cut = Arrays.copyOf(response, length);
      assertThatThrownBy(() -> client.openResponse(cut)).isInstanceOf(ProtocolException.class);
    }
  }

  @Test
  void unknownKeyEntriesHideNoLaterOnes() throws Exception {
    String unknownKem = "0005" + "07ffff" + "abcd";
    String otherCipher = "0029" + "02" + config.substring(2, 70) + "0004" + "00010003";
    assertThat(KeyConfig.parseAll(ByteString.fromHex(unknownKem + otherCipher + "002d" + config)))
        .containsExactly(key.config());
    assertThat(KeyConfig.parseAll(ByteString.copyFrom(KeyConfig.encodeAll(List.of(key.config())))))
        .containsExactly(key.config());
    for (int length = 2; length < config.length() + 4; length += 2) {
      ByteString cut = ByteString.fromHex(("002d" + config).substring(0, length));
      assertThatThrownBy(() -> KeyConfig.parseAll(cut)).isInstanceOf(ProtocolException.class);
    }
  }
}
