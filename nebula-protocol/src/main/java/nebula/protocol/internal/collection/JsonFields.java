package nebula.protocol.internal.collection;

import static nebula.protocol.internal.collection.Checks.require;

import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.protobuf.ByteString;
import com.google.protobuf.Duration;
import com.google.protobuf.Timestamp;
import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The fields of one JSON object, by the rules of proto3 JSON: a name is in camelCase or snake_case,
 * and null stands for a field that is left out. Reading a field takes it out, so {@link #finish}
 * finds the unknown ones. Every fault is an IllegalArgumentException that names its place. A form
 * that only a lenient parser takes is read as that parser does, with a warning.
 */
final class JsonFields {
  private static final int MAX_NESTING = 8;

  /** This stands for JSON's null. Every other value is a JsonFields, a List or a String. */
  private static final Object NULL = new Object();

  private final String path;
  private final Map<String, Object> fields = new LinkedHashMap<>();
  private final Consumer<String> warnings;

  private JsonFields(String path, Consumer<String> warnings) {
    this.path = path;
    this.warnings = warnings;
  }

  /**
   * Refuses comments, trailing text and repeated names. With those, a reader of the file could see
   * one threshold while programs use another.
   */
  static JsonFields parse(String json, Consumer<String> warnings) {
    JsonReader reader = new JsonReader(new StringReader(json));
    reader.setStrictness(Strictness.STRICT);
    reader.setNestingLimit(MAX_NESTING);
    try {
      reader.skipValue();
      if (reader.peek() != JsonToken.END_DOCUMENT) {
        throw new IOException("text follows the object");
      }
      // A strict reader would also refuse a raw tab inside a string, which files may have.
      reader = new JsonReader(new StringReader(json));
      return asObject("the file", read(reader, warnings));
    } catch (IOException e) {
      throw new IllegalArgumentException(
          "not valid JSON" + reader.toString().replaceFirst("^JsonReader", ""));
    }
  }

  String string(String name) {
    return scalar(name, "");
  }

  boolean bool(String name) {
    return JsonScalars.bool(place(name), scalar(name, "false"));
  }

  int uint32(String name) {
    return (int) JsonScalars.unsigned(place(name), scalar(name, "0"), Integer.SIZE);
  }

  long uint64(String name) {
    return JsonScalars.unsigned(place(name), scalar(name, "0"), Long.SIZE);
  }

  double real(String name) {
    return JsonScalars.real(place(name), scalar(name, "0"));
  }

  ByteString bytes(String name) {
    return JsonScalars.bytes(place(name), scalar(name, ""));
  }

  @Nullable Timestamp timestamp(String name) {
    Object value = take(name, NULL);
    return value == NULL ? null : JsonScalars.timestamp(place(name), asText(name, value), warnings);
  }

  @Nullable Duration duration(String name) {
    Object value = take(name, NULL);
    return value == NULL ? null : JsonScalars.duration(place(name), asText(name, value), warnings);
  }

  @Nullable JsonFields object(String name) {
    Object value = take(name, NULL);
    return value == NULL ? null : asObject(place(name), value);
  }

  List<JsonFields> objects(String name) {
    List<JsonFields> objects = new ArrayList<>();
    for (Object value : list(name)) {
      objects.add(asObject("each of " + place(name), value));
    }
    return objects;
  }

  List<String> strings(String name) {
    List<String> strings = new ArrayList<>();
    for (Object value : list(name)) {
      strings.add(asText(name, value));
    }
    return strings;
  }

  List<Integer> uint32s(String name) {
    List<Integer> numbers = new ArrayList<>();
    for (String text : strings(name)) {
      numbers.add((int) JsonScalars.unsigned(place(name), text, Integer.SIZE));
    }
    return numbers;
  }

  /** Returns the message that was built from this object, unless a field has not been read. */
  <T> T finish(T message) {
    if (!fields.isEmpty()) {
      throw new IllegalArgumentException(
          place(fields.keySet().iterator().next()) + " is not a known field");
    }
    return message;
  }

  private List<?> list(String name) {
    if (take(name, List.of()) instanceof List<?> list) {
      return list;
    }
    throw new IllegalArgumentException(place(name) + " must be an array");
  }

  private String scalar(String name, String absent) {
    return asText(name, take(name, absent));
  }

  /** A field may have both of its spellings only if the first one says nothing. */
  private Object take(String name, Object absent) {
    String snake = snakeCase(name);
    if (!snake.equals(name) && fields.containsKey(name) && fields.containsKey(snake)) {
      warnings.accept(place(name) + " is also given as " + snake + "; the later one is used");
    }
    Object value = absent;
    for (String given : new ArrayList<>(fields.keySet())) {
      if (given.equals(name) || given.equals(snake)) {
        require(saysNothing(name, value, absent), place(name) + " is given twice");
        Object found = fields.remove(given);
        value = found == null || found == NULL ? absent : found;
      }
    }
    return value;
  }

  private boolean saysNothing(String name, Object value, Object absent) {
    if (!(absent instanceof String)) {
      return value.equals(absent);
    }
    String text = asText(name, value);
    return absent.equals("0") ? JsonScalars.real(place(name), text) == 0 : text.equals(absent);
  }

  /** Protobuf's own parser takes an array of one value for that value, so files may rely on it. */
  private String asText(String name, Object value) {
    if (value instanceof List<?> list && list.size() == 1) {
      warnings.accept(place(name) + " has an array in place of one value; remove the brackets");
      return asText(name, list.get(0));
    }
    if (value instanceof String text) {
      return text;
    }
    throw new IllegalArgumentException(place(name) + " needs a string, a number, true or false");
  }

  private String place(String name) {
    return path + "." + name;
  }

  private static JsonFields asObject(String place, Object value) {
    if (value instanceof JsonFields object) {
      return object;
    }
    throw new IllegalArgumentException(place + " must be a JSON object");
  }

  private static String snakeCase(String name) {
    StringBuilder snake = new StringBuilder();
    for (int i = 0; i < name.length(); i++) {
      char letter = name.charAt(i);
      snake.append(Character.isUpperCase(letter) ? "_" : "").append(Character.toLowerCase(letter));
    }
    return snake.toString();
  }

  private static Object read(JsonReader reader, Consumer<String> warnings) throws IOException {
    switch (reader.peek()) {
      case BEGIN_OBJECT -> {
        JsonFields object = new JsonFields(reader.getPath(), warnings);
        reader.beginObject();
        while (reader.hasNext()) {
          String name = reader.nextName();
          if (object.fields.put(name, read(reader, warnings)) != null) {
            throw new IllegalArgumentException(object.place(name) + " is given twice");
          }
        }
        reader.endObject();
        return object;
      }
      case BEGIN_ARRAY -> {
        List<Object> list = new ArrayList<>();
        reader.beginArray();
        while (reader.hasNext()) {
          list.add(read(reader, warnings));
        }
        reader.endArray();
        return list;
      }
      case NULL -> {
        reader.nextNull();
        return NULL;
      }
      case BOOLEAN -> {
        return String.valueOf(reader.nextBoolean());
      }
      default -> {
        return reader.nextString();
      }
    }
  }
}
