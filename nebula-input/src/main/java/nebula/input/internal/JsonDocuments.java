package nebula.input.internal;

import com.google.gson.JsonElement;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import java.io.IOException;
import java.util.List;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.jspecify.annotations.Nullable;

/**
 * The records of JSON that is not one record a line. Only one record is in memory at a time.
 * Several documents may follow one another, such as the pages of an API's answer.
 */
final class JsonDocuments implements JsonValues {
  private final TextSource text;
  private final JsonCursor cursor;
  private final JsonReader reader;

  /** The names that lead to each document's list, or null if each document is itself a record. */
  private final @Nullable List<String> path;

  private boolean inList;
  private boolean onlyObjects = true;

  JsonDocuments(TextSource text, int skipped, @Nullable List<String> path) throws IOException {
    this.text = text;
    this.cursor = new JsonCursor(text, skipped);
    this.reader = cursor.reader;
    this.path = path;
  }

  @Override
  public @Nullable Value next() {
    try {
      if (!moveToRecord()) {
        return null;
      }
      long line = cursor.line();
      JsonElement record = JsonParser.parseReader(reader);
      text.checkRow(new Cells(line, List.of(record.toString())));
      onlyObjects &= record.isJsonObject();
      return new Value(line, record);
    } catch (IOException | JsonParseException e) {
      throw cursor.explain(e);
    }
  }

  private boolean moveToRecord() throws IOException {
    if (path == null) {
      JsonToken start = cursor.peekDocument();
      if (start != JsonToken.BEGIN_OBJECT && start != JsonToken.END_DOCUMENT) {
        throw cursor.problem("this is not an object, as the records above it are");
      }
      return start == JsonToken.BEGIN_OBJECT;
    }
    while (!inList || !reader.hasNext()) {
      if (inList) {
        leaveList(path.size());
      }
      if (cursor.peekDocument() == JsonToken.END_DOCUMENT) {
        return false;
      }
      // Several lists of plain values are more likely rows than pages.
      if (!onlyObjects) {
        throw cursor.problem(JsonRows.SAVE_AS_OBJECTS);
      }
      enterList(path);
    }
    return true;
  }

  private void enterList(List<String> names) throws IOException {
    for (String name : names) {
      expect(reader.peek() == JsonToken.BEGIN_OBJECT, names);
      reader.beginObject();
      while (expect(reader.hasNext(), names) && !reader.nextName().equals(name)) {
        reader.skipValue();
      }
    }
    expect(reader.peek() == JsonToken.BEGIN_ARRAY, names);
    reader.beginArray();
    inList = true;
  }

  private boolean expect(boolean found, List<String> names) {
    if (!found) {
      throw names.isEmpty()
          ? cursor.problem("something other than a list follows the list of records")
          : cursor.problem(
              "there is no list named \""
                  + String.join(".", names)
                  + "\"; name the list of records",
              Remedy.of(Setting.RECORDS));
    }
    return true;
  }

  private void leaveList(int depth) throws IOException {
    reader.endArray();
    for (int i = 0; i < depth; i++) {
      // A member's name is skipped like a value.
      while (reader.hasNext()) {
        reader.skipValue();
      }
      reader.endObject();
    }
    inList = false;
  }
}
