package nebula.input.internal;

import com.google.common.base.Splitter;
import com.google.common.collect.ImmutableList;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import nebula.input.internal.JsonValues.Value;
import org.jspecify.annotations.Nullable;

/**
 * JSON records as rows. The first row is a header, made of the first record's fields. A field
 * inside another is named by its path, as in {@code app.browser}.
 */
final class JsonRows implements Cells.Rows {
  static final String SAVE_AS_OBJECTS =
      "this JSON does not have an object for each record; save it as a list of objects, which"
          + " pandas calls orient=\"records\"";

  private final JsonValues records;
  private final String list;
  private final ReadSettings settings;
  private final List<String> wanted;
  private final List<List<String>> paths = new ArrayList<>();
  private @Nullable Value unread;
  private @Nullable Columns columns;

  JsonRows(JsonValues records, String list, ReadSettings settings, List<String> wanted) {
    this.records = records;
    this.list = list;
    this.settings = settings;
    this.wanted = wanted;
  }

  /** Returns the name of the list that holds the records, or the empty string if it has none. */
  String list() {
    return list;
  }

  /** Needs only these columns from here on, so other fields may be missing or hold anything. */
  void useOnly(Columns used) {
    columns = used;
  }

  @Override
  public @Nullable Cells next() throws IOException {
    Value record = unread != null ? unread : records.next();
    unread = null;
    if (record == null) {
      return null;
    }
    JsonObject object = asObject(record);
    if (columns == null) {
      findPaths(object);
      unread = record;
      return new Cells(record.line(), paths.stream().map(JsonRows::nameOf).toList());
    }
    List<String> values = new ArrayList<>();
    for (List<String> path : paths) {
      JsonElement value = at(object, path);
      boolean isNumber =
          value != null && value.isJsonPrimitive() && value.getAsJsonPrimitive().isNumber();
      if (value != null && isNumber) {
        // The point in a JSON number is no thousands separator, unless the user says so.
        boolean isCount = values.size() == columns.count() && settings.thousands() == null;
        values.add(isCount ? value.getAsString().replaceFirst("\\.0+$", "") : value.getAsString());
      } else if (!columns.isUsed(values.size()) || (value != null && value.isJsonNull())) {
        values.add("");
      } else if (value != null && value.isJsonPrimitive()) {
        values.add(value.getAsString());
      } else {
        throw new Cells(record.line(), values)
            .problem(
                "\"" + nameOf(path) + "\" is missing, or is a list or an object; choose the fields",
                Remedy.of(Setting.COLUMNS));
      }
    }
    return new Cells(record.line(), values);
  }

  private static JsonObject asObject(Value record) {
    if (record.json().isJsonObject()) {
      return record.json().getAsJsonObject();
    }
    if (!record.json().isJsonPrimitive()) {
      throw new Cells(record.line(), List.of()).problem(SAVE_AS_OBJECTS);
    }
    JsonObject wrapped = new JsonObject();
    wrapped.add("value", record.json());
    return wrapped;
  }

  private void findPaths(JsonObject first) {
    addLeaves(first, List.of());
    // A field whose own name has a dot comes before a path that is spelled alike.
    Set<String> outermost = new HashSet<>();
    first.keySet().forEach(name -> outermost.add(Columns.fold(name)));
    paths.removeIf(path -> path.size() > 1 && outermost.contains(Columns.fold(nameOf(path))));
    // The first record does not show the fields under a null, or the places in a list.
    for (String name : wanted) {
      List<String> path = Splitter.on('.').splitToList(name);
      if (at(first, path) != null
          && !Columns.hasAll(paths.stream().map(JsonRows::nameOf).toList(), List.of(name))) {
        paths.add(path);
      }
    }
  }

  private void addLeaves(JsonObject object, List<String> above) {
    for (String name : object.keySet()) {
      List<String> path = ImmutableList.<String>builder().addAll(above).add(name).build();
      // A field without a name is no column, whatever it holds.
      if (object.get(name) instanceof JsonObject inner && !name.isBlank()) {
        addLeaves(inner, path);
      } else {
        paths.add(path);
      }
    }
  }

  /** Returns what is at the path, or null if it is missing. All that is under a null is null. */
  private static @Nullable JsonElement at(JsonObject record, List<String> path) {
    JsonElement value = record;
    for (String name : path) {
      if (value == null || value.isJsonNull()) {
        break;
      }
      if (value.isJsonArray() && name.matches("[0-9]{1,9}")) {
        int index = Integer.parseInt(name);
        value = index < value.getAsJsonArray().size() ? value.getAsJsonArray().get(index) : null;
      } else {
        value = value.isJsonObject() ? value.getAsJsonObject().get(name) : null;
      }
    }
    return value;
  }

  private static String nameOf(List<String> path) {
    return String.join(".", path);
  }
}
