package nebula.input.internal;

import com.google.common.base.Ascii;
import com.google.common.base.Splitter;
import com.google.common.collect.ImmutableList;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import java.io.EOFException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.jspecify.annotations.Nullable;

/** Finds where a JSON file keeps its records, by looking ahead through its first document. */
final class JsonLayout {
  /** Among several lists, the one with this name holds the records, as it does for pandas. */
  private static final List<String> USUAL_LIST = List.of("data");

  private final List<String> fields = new ArrayList<>();
  private final List<List<String>> listsOfObjects = new ArrayList<>();
  private final List<List<String>> otherLists = new ArrayList<>();
  private JsonToken start = JsonToken.END_DOCUMENT;
  private boolean nests;
  private boolean onOneLine;
  private boolean followed;

  private JsonLayout() {}

  /** Opens the file's rows, which should have the {@code wanted} fields if any are given. */
  static JsonRows open(TextSource text, ReadSettings settings, List<String> wanted)
      throws IOException {
    int skipped = Objects.requireNonNullElse(settings.skipLines(), 0);
    JsonLayout layout = new JsonLayout();
    text.startLookingAhead();
    layout.survey(new JsonCursor(text, skipped));
    text.rewind();
    List<String> path = layout.listOfRecords(settings.records(), wanted);
    boolean byLine = path == null && (layout.onOneLine || layout.start != JsonToken.BEGIN_OBJECT);
    return new JsonRows(
        byLine
            ? JsonValues.onLines(new LineRows(text, skipped))
            : new JsonDocuments(text, skipped, path),
        path == null ? "" : String.join(".", path),
        settings,
        wanted);
  }

  private void survey(JsonCursor cursor) {
    try {
      start = cursor.reader.peek();
    } catch (IOException e) {
      // The reader of lines says what is wrong.
      return;
    }
    if (start != JsonToken.BEGIN_OBJECT) {
      return;
    }
    try {
      long line = cursor.line();
      surveyObject(cursor.reader, List.of());
      onOneLine = cursor.line() == line;
      followed = cursor.peekDocument() != JsonToken.END_DOCUMENT;
    } catch (IOException e) {
      // A document may be longer than the look ahead. If it is damaged, reading it will say where.
      boolean foundNothing = listsOfObjects.isEmpty() && otherLists.isEmpty() && !onOneLine;
      if (foundNothing || e instanceof EOFException) {
        throw cursor.explain(e);
      }
    }
  }

  private void surveyObject(JsonReader reader, List<String> above) throws IOException {
    reader.beginObject();
    while (reader.hasNext()) {
      List<String> path =
          ImmutableList.<String>builder().addAll(above).add(reader.nextName()).build();
      JsonToken value = reader.peek();
      nests |= value == JsonToken.BEGIN_OBJECT || value == JsonToken.BEGIN_ARRAY;
      if (value == JsonToken.BEGIN_OBJECT) {
        surveyObject(reader, path);
      } else if (value == JsonToken.BEGIN_ARRAY) {
        reader.beginArray();
        if (reader.hasNext()) {
          (reader.peek() == JsonToken.BEGIN_OBJECT ? listsOfObjects : otherLists).add(path);
        }
        while (reader.hasNext()) {
          reader.skipValue();
        }
        reader.endArray();
      } else {
        fields.add(String.join(".", path));
        reader.skipValue();
      }
    }
    reader.endObject();
  }

  /** Returns the names that lead to the list of records, or null if documents are the records. */
  private @Nullable List<String> listOfRecords(@Nullable String chosen, List<String> wanted) {
    List<List<String>> lists = listsOfObjects.isEmpty() && !followed ? otherLists : listsOfObjects;
    if (chosen != null) {
      // A name may itself hold a dot.
      return lists.stream()
          .filter(path -> String.join(".", path).equals(chosen))
          .findFirst()
          .orElse(Splitter.on('.').splitToList(chosen));
    }
    if (start != JsonToken.BEGIN_OBJECT) {
      return start == JsonToken.BEGIN_ARRAY ? List.of() : null;
    }
    boolean isRecord =
        wanted.isEmpty()
            ? followed || (onOneLine && !nests)
            : lists.isEmpty()
                || (Columns.hasAll(fields, wanted)
                    && (followed || onOneLine || listsOfObjects.isEmpty()));
    if (isRecord) {
      return null;
    }
    if (lists.isEmpty()) {
      throw new InputException(
          JsonRows.SAVE_AS_OBJECTS + ", or choose the fields if this object is the only record",
          List.of(Remedy.of(Setting.COLUMNS)));
    }
    if (lists.size() > 1 && !lists.contains(USUAL_LIST)) {
      List<String> names = lists.stream().map(path -> String.join(".", path)).toList();
      throw new InputException(
          "the records could be in any of the lists "
              + Ascii.truncate(names.toString(), 200, "...")
              + "; name the list of records",
          List.of(Remedy.of(Setting.RECORDS)));
    }
    return lists.size() > 1 ? USUAL_LIST : lists.get(0);
  }
}
