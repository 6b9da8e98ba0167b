package nebula.protocol.internal.collection;

import com.google.gson.stream.JsonWriter;
import com.google.protobuf.ByteString;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Duration;
import com.google.protobuf.Message;
import com.google.protobuf.Timestamp;
import java.io.IOException;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.time.Instant;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import nebula.v1.Collection;

/** Writes a {@code Collection} as indented proto3 JSON. Every integer in it is unsigned. */
final class CollectionWriter {
  private CollectionWriter() {}

  static String print(Collection collection) {
    StringWriter text = new StringWriter();
    try (JsonWriter json = new JsonWriter(text)) {
      json.setIndent("  ");
      write(json, collection);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return text.toString();
  }

  private static void write(JsonWriter json, Object value) throws IOException {
    if (value instanceof Timestamp time) {
      json.value(Instant.ofEpochSecond(time.getSeconds(), time.getNanos()).toString());
    } else if (value instanceof Duration time) {
      BigDecimal seconds =
          BigDecimal.valueOf(time.getSeconds()).add(BigDecimal.valueOf(time.getNanos(), 9));
      json.value(seconds.stripTrailingZeros().toPlainString() + "s");
    } else if (value instanceof Message message) {
      json.beginObject();
      for (Map.Entry<FieldDescriptor, Object> field : message.getAllFields().entrySet()) {
        write(json.name(field.getKey().getJsonName()), field.getValue());
      }
      json.endObject();
    } else if (value instanceof List<?> list) {
      json.beginArray();
      for (Object element : list) {
        write(json, element);
      }
      json.endArray();
    } else {
      writeScalar(json, value);
    }
  }

  private static void writeScalar(JsonWriter json, Object value) throws IOException {
    if (value instanceof ByteString bytes) {
      json.value(Base64.getEncoder().encodeToString(bytes.toByteArray()));
    } else if (value instanceof Integer number) {
      json.value(Integer.toUnsignedLong(number));
    } else if (value instanceof Long number) {
      json.value(Long.toUnsignedString(number));
    } else if (value instanceof Double number && Double.isFinite(number)) {
      json.value(number.doubleValue());
    } else if (value instanceof Boolean flag) {
      json.value(flag.booleanValue());
    } else {
      json.value(value.toString());
    }
  }
}
