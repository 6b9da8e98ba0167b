package nebula.protocol.internal.collection;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonParser;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.util.JsonFormat;
import java.io.IOException;
import java.io.StringReader;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.HashSet;
import java.util.Set;
import nebula.v1.Collection;

/** The collection file: a {@code Collection} as strict proto3 JSON. */
public final class CollectionJson {
  private static final int MAX_NESTING = 8;

  private CollectionJson() {}

  /** Decodes a file's bytes as UTF-8, or as UTF-16 where a byte-order mark says so. */
  public static String decodeText(byte[] bytes) {
    int mark = bytes.length < 2 ? 0 : ByteBuffer.wrap(bytes).getChar();
    Charset charset = mark == 0xfeff || mark == 0xfffe ? StandardCharsets.UTF_16 : UTF_8;
    try {
      return charset.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException("not valid " + charset + " text; save it as UTF-8");
    }
  }

  public static Collection parse(String text) {
    String json = text.startsWith("\ufeff") ? text.substring(1) : text;
    checkSyntax(json);
    Collection.Builder builder = Collection.newBuilder();
    try {
      JsonFormat.parser().merge(json, builder);
    } catch (InvalidProtocolBufferException e) {
      throw new IllegalArgumentException(String.valueOf(e.getMessage()));
    }
    return builder.build();
  }

  public static String print(Collection collection) {
    try {
      String compact = JsonFormat.printer().print(collection);
      return new GsonBuilder()
          .setPrettyPrinting()
          .disableHtmlEscaping()
          .create()
          .toJson(JsonParser.parseString(compact));
    } catch (InvalidProtocolBufferException e) {
      throw new IllegalStateException(e);
    }
  }

  /**
   * Protobuf's parser takes comments, trailing text and repeated names. With those, a reader of the
   * file could see one threshold while programs use another.
   */
  private static void checkSyntax(String json) {
    JsonReader reader = new JsonReader(new StringReader(json));
    reader.setStrictness(Strictness.STRICT);
    reader.setNestingLimit(MAX_NESTING);
    try {
      checkValue(reader);
      if (reader.peek() != JsonToken.END_DOCUMENT) {
        throw new IOException("text follows the object");
      }
    } catch (IOException e) {
      String where = reader.toString().replaceFirst("^JsonReader", "");
      throw new IllegalArgumentException("not valid JSON" + where);
    }
  }

  private static void checkValue(JsonReader reader) throws IOException {
    switch (reader.peek()) {
      case BEGIN_OBJECT -> {
        Set<String> names = new HashSet<>();
        reader.beginObject();
        while (reader.hasNext()) {
          if (!names.add(reader.nextName())) {
            throw new IllegalArgumentException(reader.getPath() + " is given twice");
          }
          checkValue(reader);
        }
        reader.endObject();
      }
      case BEGIN_ARRAY -> {
        reader.beginArray();
        while (reader.hasNext()) {
          checkValue(reader);
        }
        reader.endArray();
      }
      default -> reader.skipValue();
    }
  }
}
