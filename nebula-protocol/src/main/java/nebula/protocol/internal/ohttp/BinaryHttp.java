package nebula.protocol.internal.ohttp;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.io.ByteArrayOutputStream;
import java.net.ProtocolException;
import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import nebula.crypto.internal.Transcript;

/** RFC 9292 messages. It reads every valid form, and writes only the known-length one. */
public final class BinaryHttp {
  private static final int KNOWN_REQUEST = 0;
  private static final int KNOWN_RESPONSE = 1;
  private static final int INDETERMINATE = 2;
  private static final Pattern NAME = Pattern.compile("[-!#$%&'*+.^_`|~0-9A-Za-z]++");
  private static final Pattern VALUE = Pattern.compile("[^\0\r\n]*+");

  private final ByteBuffer in;
  private final boolean knownLength;

  /** Of the header fields only the content type is kept. It is empty if there is none. */
  public record Request(
      String method,
      String scheme,
      String authority,
      String path,
      String type,
      ByteString content) {
    /**
     * Encodes the request with the shortest integers and nothing left off, so that equal requests
     * have equal bytes.
     */
    public byte[] encode() {
      ByteArrayOutputStream out = new ByteArrayOutputStream();
      writeInteger(out, KNOWN_REQUEST);
      Stream.of(method, scheme, authority, path)
          .forEach(part -> writeSized(out, part.getBytes(ISO_8859_1)));
      return finish(out, type, content);
    }
  }

  /** A final response. */
  public record Response(int status, String type, ByteString content) {
    public byte[] encode() {
      ByteArrayOutputStream out = new ByteArrayOutputStream();
      writeInteger(out, KNOWN_RESPONSE);
      writeInteger(out, status);
      return finish(out, type, content);
    }
  }

  private BinaryHttp(byte[] message, int kind) throws ProtocolException {
    in = ByteBuffer.wrap(message);
    long framing = readInteger(in);
    check(framing == kind || framing == kind + INDETERMINATE, "the framing indicator is wrong");
    knownLength = framing == kind;
  }

  public static Request parseRequest(byte[] message) throws ProtocolException {
    BinaryHttp parser = new BinaryHttp(message, KNOWN_REQUEST);
    Request request =
        new Request(
            text(readSized(parser.in)),
            text(readSized(parser.in)),
            text(readSized(parser.in)),
            text(readSized(parser.in)),
            parser.optionalFields(),
            parser.optionalContent());
    parser.readEnd();
    return request;
  }

  public static Response parseResponse(byte[] message) throws ProtocolException {
    BinaryHttp parser = new BinaryHttp(message, KNOWN_RESPONSE);
    long status = readInteger(parser.in);
    for (; status >= 100 && status < 200; status = readInteger(parser.in)) {
      parser.fields();
    }
    check(status >= 200 && status < 600, "the status is out of range");
    Response response =
        new Response((int) status, parser.optionalFields(), parser.optionalContent());
    parser.readEnd();
    return response;
  }

  /** Section 3.8: a message may end where any section after the control data would begin. */
  @CanIgnoreReturnValue
  private String optionalFields() throws ProtocolException {
    return in.hasRemaining() ? fields() : "";
  }

  /** Reads a field section, and returns its content type. Each round takes at least one byte. */
  @CanIgnoreReturnValue
  private String fields() throws ProtocolException {
    ByteBuffer section = knownLength ? readSized(in) : in;
    String type = null;
    while (!knownLength || section.hasRemaining()) {
      String name = text(readSized(section));
      if (name.isEmpty() && !knownLength) {
        break;
      }
      String value = text(readSized(section));
      check(
          NAME.matcher(name).matches() && VALUE.matcher(value).matches(),
          "a field has a character that HTTP forbids");
      check(
          !name.equalsIgnoreCase("expect")
              || !value.toLowerCase(Locale.ROOT).contains("100-continue"),
          "RFC 9458 section 5.1 forbids expect: 100-continue");
      if (name.equalsIgnoreCase("content-type")) {
        check(type == null, "there are two content types");
        type = value;
      }
    }
    return type == null ? "" : type;
  }

  private ByteString optionalContent() throws ProtocolException {
    if (!in.hasRemaining()) {
      return ByteString.EMPTY;
    }
    if (knownLength) {
      return ByteString.copyFrom(readSized(in));
    }
    ByteString.Output content = ByteString.newOutput();
    for (ByteBuffer chunk = readSized(in); chunk.hasRemaining(); chunk = readSized(in)) {
      while (chunk.hasRemaining()) {
        content.write(chunk.get());
      }
    }
    return content.toByteString();
  }

  /** The trailer fields and the padding. */
  private void readEnd() throws ProtocolException {
    optionalFields();
    while (in.hasRemaining()) {
      check(in.get() == 0, "the padding is not zero");
    }
  }

  /** A declared length is checked against what is there before anything is allocated. */
  private static ByteBuffer readSized(ByteBuffer from) throws ProtocolException {
    long length = readInteger(from);
    check(length <= from.remaining(), "a length runs past the end");
    ByteBuffer bytes = from.slice();
    // Android has these two methods only in Buffer.
    ((Buffer) bytes).limit((int) length);
    ((Buffer) from).position(from.position() + (int) length);
    return bytes;
  }

  /** RFC 9000 section 16: the top two bits say whether it has 1, 2, 4 or 8 bytes. */
  private static long readInteger(ByteBuffer from) throws ProtocolException {
    check(from.hasRemaining(), "the message is cut short");
    int first = from.get() & 0xff;
    int more = (1 << (first >> 6)) - 1;
    check(more <= from.remaining(), "the message is cut short");
    long value = first & 0x3f;
    for (int i = 0; i < more; i++) {
      value = (value << 8) | (from.get() & 0xff);
    }
    return value;
  }

  private static byte[] finish(ByteArrayOutputStream out, String type, ByteString content) {
    ByteArrayOutputStream fields = new ByteArrayOutputStream();
    if (!type.isEmpty()) {
      Stream.of("content-type", type)
          .forEach(part -> writeSized(fields, part.getBytes(ISO_8859_1)));
    }
    Stream.of(fields.toByteArray(), content.toByteArray(), new byte[0])
        .forEach(section -> writeSized(out, section));
    return out.toByteArray();
  }

  private static void writeSized(ByteArrayOutputStream out, byte[] bytes) {
    writeInteger(out, bytes.length);
    out.write(bytes, 0, bytes.length);
  }

  /** Writes a variable-length integer below 2^30 in its shortest form. */
  private static void writeInteger(ByteArrayOutputStream out, int value) {
    int size = value < 1 << 6 ? 0 : value < 1 << 14 ? 1 : 2;
    int bytes = 1 << size;
    out.write(
        new Transcript().u32(value | (size << (8 * bytes - 2))).toBytes(),
        Integer.BYTES - bytes,
        bytes);
  }

  private static String text(ByteBuffer bytes) {
    return ISO_8859_1.decode(bytes).toString();
  }

  private static void check(boolean condition, String otherwise) throws ProtocolException {
    if (!condition) {
      throw new ProtocolException("not Binary HTTP: " + otherwise);
    }
  }
}
