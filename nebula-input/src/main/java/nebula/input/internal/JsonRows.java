package nebula.input.internal;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntPredicate;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.jspecify.annotations.Nullable;

/** JSON Lines as rows. The first is a header, made of the first object's names. */
final class JsonRows implements Cells.Rows {
  private final LineRows lines;
  private final List<String> names = new ArrayList<>();
  private @Nullable Cells unread;
  private IntPredicate isUsed = column -> true;

  JsonRows(LineRows lines) {
    this.lines = lines;
  }

  /** Reads only these columns from here on, so other fields may be missing or hold anything. */
  void useOnly(IntPredicate columns) {
    isUsed = columns;
  }

  @Override
  public @Nullable Cells next() throws IOException {
    Cells line = unread != null ? unread : lines.next();
    unread = null;
    if (line == null) {
      return null;
    }
    JsonObject object = parse(line);
    if (names.isEmpty()) {
      names.addAll(object.keySet());
      unread = line;
      return new Cells(line.line(), List.copyOf(names));
    }
    List<String> values = new ArrayList<>();
    for (String name : names) {
      JsonElement value = object.get(name);
      if (!isUsed.test(values.size()) || (value != null && value.isJsonNull())) {
        values.add("");
      } else if (value != null && value.isJsonPrimitive()) {
        values.add(value.getAsString());
      } else {
        throw line.problem(
            "\"" + name + "\" is missing, or is a list or an object; choose the fields",
            Remedy.of(Setting.COLUMNS));
      }
    }
    return new Cells(line.line(), values);
  }

  private static JsonObject parse(Cells line) {
    JsonReader reader = new JsonReader(new StringReader(line.values().get(0)));
    reader.setStrictness(Strictness.STRICT);
    String problem =
        "JSON Lines has one whole object on each line, and this is not one; name the kind of file";
    try {
      JsonElement value = JsonParser.parseReader(reader);
      if (reader.peek() != JsonToken.END_DOCUMENT
          || !value.isJsonPrimitive() == !value.isJsonObject()) {
        throw line.problem(problem, Remedy.of(Setting.KIND));
      }
      if (value.isJsonObject()) {
        return value.getAsJsonObject();
      }
      JsonObject wrapped = new JsonObject();
      wrapped.add("value", value);
      return wrapped;
    } catch (IOException | JsonParseException e) {
      throw line.problem(problem, Remedy.of(Setting.KIND));
    }
  }
}
