package nebula.protocol.internal.ohttp;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.protobuf.ByteString;
import java.net.ProtocolException;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import nebula.v1.SubmitResponse;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class BinaryHttpTest {
  private static final String CONTROL = "04504f5354" + "056874747073" + "016e" + "012f";
  private static final String TYPE = "0c636f6e74656e742d74797065" + "03612f62";

  private final BinaryHttp.Request expected =
      new BinaryHttp.Request("POST", "https", "n", "/", "a/b", ByteString.copyFromUtf8("hi"));

  @Test
  void theOneFormThatIsWritten() {
    assertThat(HexFormat.of().formatHex(expected.encode()))
        .isEqualTo("00" + CONTROL + "11" + TYPE + "026869" + "00");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "00" + CONTROL + "11" + TYPE + "026869",
        "00" + CONTROL + "11" + TYPE + "026869" + "00" + "000000",
        "4000" + CONTROL + "80000015" + "01780179" + TYPE + "c0000000000000026869" + "0401780179",
        "02" + CONTROL + TYPE + "00" + "0168" + "0169" + "00",
        "02" + CONTROL + TYPE + "00" + "026869" + "00" + "01780179" + "00" + "0000"
      })
  void everyValidFormIsRead(String hex) throws Exception {
    assertThat(BinaryHttp.parseRequest(HexFormat.of().parseHex(hex))).isEqualTo(expected);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "01" + CONTROL,
        "04" + CONTROL,
        "00ffffffffffffffff",
        "00" + CONTROL + "bfffffff",
        "00" + CONTROL + "020000",
        "00" + CONTROL + "04013a0161",
        "00" + CONTROL + "040178010a",
        "00" + CONTROL + "22" + TYPE + TYPE,
        "00" + CONTROL + "00000001",
        "00" + CONTROL + "14" + "06657870656374" + "0c3130302d636f6e74696e7565",
        "02" + CONTROL + TYPE,
        "02" + CONTROL + "00" + "0168"
      })
  void invalidMessagesAreRefused(String hex) {
    assertThatThrownBy(() -> BinaryHttp.parseRequest(HexFormat.of().parseHex(hex)))
        .isInstanceOf(ProtocolException.class);
  }

  /** The parser has no assert statement, so this holds with assertions off as well. */
  @Test
  void everyCutAndEveryChangedByteGetsAnAnswer() {
    for (byte[] whole :
        List.of(
            expected.encode(),
            HexFormat.of().parseHex("02" + CONTROL + TYPE + "00" + "0168" + "0169" + "0000"),
            HexFormat.of().parseHex("03" + "4066" + "00" + "40c8" + TYPE + "000000"))) {
      for (int i = 0; i < whole.length; i++) {
        assertAnswered(Arrays.copyOf(whole, i));
        for (int value = 0; value < 256; value++) {
          byte[] changed = whole.clone();
          changed[i] = (byte) value;
          assertAnswered(changed);
        }
      }
    }
  }

  @Test
  void everyReplyHasTheSameLength() throws Exception {
    byte[] refusal = InnerMessages.refusal(409, "EPOCH_CLOSED: " + "é".repeat(500));
    assertThat(
            List.of(
                refusal, InnerMessages.reply(SubmitResponse.newBuilder().setAccepted(1).build())))
        .allMatch(reply -> reply.length == 256);
    assertThat(BinaryHttp.parseResponse(refusal).content().toStringUtf8())
        .startsWith("EPOCH_CLOSED:");
  }

  private static void assertAnswered(byte[] message) {
    assertThat(
            Arrays.asList(
                catchThrowable(() -> BinaryHttp.parseRequest(message)),
                catchThrowable(() -> BinaryHttp.parseResponse(message))))
        .allMatch(thrown -> thrown == null || thrown instanceof ProtocolException);
  }
}
