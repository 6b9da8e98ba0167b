package nebula.protocol.internal.report;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CharacterCodingException;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.v1.Attribute;

/** Values as fixed-size plaintext: for each, its length in two bytes, its UTF-8, then zeros. */
public final class Padding {
  private Padding() {}

  /** The form in which a value is counted. */
  public static String normalize(String value) {
    return Normalizer.normalize(value, Normalizer.Form.NFC);
  }

  /** A value's bytes. Errors name the attribute and never show the value. */
  @CanIgnoreReturnValue
  public static ByteBuffer encode(String attribute, String value, int maxBytes) {
    ByteBuffer bytes;
    try {
      bytes = UTF_8.newEncoder().encode(CharBuffer.wrap(normalize(value)));
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException("the value of \"" + attribute + "\" has a lone surrogate");
    }
    if (bytes.remaining() > maxBytes) {
      throw new IllegalArgumentException(
          "the value of \""
              + attribute
              + "\" has "
              + bytes.remaining()
              + " bytes of UTF-8, over its limit of "
              + maxBytes);
    }
    return bytes;
  }

  static byte[] pad(List<Attribute> attributes, List<String> values) {
    ByteBuffer padded = ByteBuffer.allocate(ReportLayout.paddedBytes(attributes));
    for (int i = 0; i < attributes.size(); i++) {
      Attribute attribute = attributes.get(i);
      ByteBuffer bytes = encode(attribute.getName(), values.get(i), attribute.getMaxBytes());
      int length = bytes.remaining();
      padded.putShort((short) length).put(bytes).put(new byte[attribute.getMaxBytes() - length]);
    }
    return padded.array();
  }

  /** The values, or nothing unless the plaintext is well padded, valid UTF-8. */
  public static Optional<List<String>> unpad(List<Attribute> attributes, byte[] padded) {
    ByteBuffer buffer = ByteBuffer.wrap(padded);
    List<String> values = new ArrayList<>();
    for (Attribute attribute : attributes) {
      int length = buffer.getChar();
      if (length > attribute.getMaxBytes()) {
        return Optional.empty();
      }
      byte[] value = new byte[length];
      buffer.get(value);
      try {
        values.add(UTF_8.newDecoder().decode(ByteBuffer.wrap(value)).toString());
      } catch (CharacterCodingException e) {
        return Optional.empty();
      }
      for (int i = length; i < attribute.getMaxBytes(); i++) {
        if (buffer.get() != 0) {
          return Optional.empty();
        }
      }
    }
    return Optional.of(List.copyOf(values));
  }
}
