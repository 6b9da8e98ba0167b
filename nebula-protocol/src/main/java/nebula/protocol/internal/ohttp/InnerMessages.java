package nebula.protocol.internal.ohttp;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.protobuf.ByteString;
import com.google.protobuf.MessageLite;
import java.util.Arrays;
import java.util.List;
import nebula.v1.DescribeRequest;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;

/** What Nebula puts inside an exchange. */
public final class InnerMessages {
  public static final String PATH = "/v1/submit";
  public static final String DESCRIBE_PATH = "/v1/describe";
  public static final List<String> PATHS = List.of(PATH, DESCRIBE_PATH);
  public static final String TYPE = "application/protobuf";

  /** Every reply has this length, so that the relay cannot tell one from another. */
  public static final int REPLY_BYTES = 256;

  private static final int MAX_TEXT_CHARS = 200;

  private InnerMessages() {}

  /**
   * All of a collection's requests in an epoch have the same length, and differ only in the report.
   */
  public static byte[] request(SubmitRequest.Builder empty, Report report) {
    return new BinaryHttp.Request(
            "POST", "https", "nebula", PATH, TYPE, empty.addReports(report).build().toByteString())
        .encode();
  }

  public static byte[] request(DescribeRequest request) {
    return new BinaryHttp.Request(
            "POST", "https", "nebula", DESCRIBE_PATH, TYPE, request.toByteString())
        .encode();
  }

  public static byte[] reply(MessageLite response) {
    return padded(new BinaryHttp.Response(200, TYPE, response.toByteString()));
  }

  /**
   * Returns the reply to a refused request. With status 409, the text starts with the reason and a
   * colon.
   */
  public static byte[] refusal(int status, String text) {
    String whole = text.strip();
    String shown =
        whole.length() <= MAX_TEXT_CHARS ? whole : whole.substring(0, MAX_TEXT_CHARS - 3) + "...";
    return padded(
        new BinaryHttp.Response(status, "text/plain", ByteString.copyFrom(shown, US_ASCII)));
  }

  private static byte[] padded(BinaryHttp.Response response) {
    byte[] bytes = response.encode();
    if (bytes.length > REPLY_BYTES) {
      throw new IllegalStateException("a reply has " + bytes.length + " bytes");
    }
    return Arrays.copyOf(bytes, REPLY_BYTES);
  }
}
