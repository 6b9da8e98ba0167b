package nebula.input.internal;

import com.google.gson.JsonElement;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import java.io.IOException;
import java.io.Reader;
import java.io.StringReader;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.jspecify.annotations.Nullable;

/** The records of a JSON file, one at a time. */
interface JsonValues {
  /** A record, and the line that it starts on. */
  record Value(long line, JsonElement json) {}

  /** Returns the next record, or null at the end. */
  @Nullable Value next() throws IOException;

  /** Returns the records of JSON Lines. */
  static JsonValues onLines(LineRows lines) {
    return () -> {
      Cells line = lines.next();
      return line == null ? null : new Value(line.line(), parse(line));
    };
  }

  static JsonReader strictReader(Reader text) {
    JsonReader reader = new JsonReader(text);
    reader.setStrictness(Strictness.STRICT);
    return reader;
  }

  private static JsonElement parse(Cells line) {
    JsonReader reader = strictReader(new StringReader(line.values().get(0)));
    String problem =
        "JSON Lines has one whole object on each line, and this is not one; name the kind of file";
    try {
      JsonElement value = JsonParser.parseReader(reader);
      if (reader.peek() != JsonToken.END_DOCUMENT) {
        throw line.problem(problem, Remedy.of(Setting.KIND));
      }
      return value;
    } catch (IOException | JsonParseException e) {
      throw line.problem(problem, Remedy.of(Setting.KIND));
    }
  }
}
