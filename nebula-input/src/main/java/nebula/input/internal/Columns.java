package nebula.input.internal;

import com.google.common.base.Ascii;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import nebula.protocol.internal.report.Padding;
import org.jspecify.annotations.Nullable;

/**
 * The positions of the attributes and of the count in a file's header.
 *
 * @param count the count column's position, or -1
 */
record Columns(Cells header, List<Integer> attributes, int count) {
  static final String USUAL_COUNT_NAME = "count";

  /** Finds the wanted columns. If none is wanted, all named columns but the count are taken. */
  static Columns find(Cells header, List<String> wanted, @Nullable String countName) {
    List<Integer> attributes =
        new ArrayList<>(
            wanted.stream().map(name -> position(header, name, Setting.COLUMNS)).toList());
    int count = -1;
    if (countName == null) {
      List<Integer> usual = matches(header.values(), USUAL_COUNT_NAME);
      count =
          usual.size() == 1 && header.filled() > 1 && !attributes.contains(usual.get(0))
              ? usual.get(0)
              : -1;
    } else if (!countName.isEmpty()) {
      count = position(header, countName, Setting.COUNT_COLUMN);
    }
    for (int i = 0; wanted.isEmpty() && i < header.values().size(); i++) {
      if (i != count && !header.values().get(i).isBlank()) {
        attributes.add(position(header, header.values().get(i), Setting.COLUMNS));
      }
    }
    if (attributes.isEmpty()) {
      throw header.problem("the header names no column of values");
    }
    return new Columns(header, attributes, count);
  }

  static boolean hasAll(List<String> header, List<String> names) {
    return names.stream().noneMatch(name -> matches(header, name).isEmpty());
  }

  List<String> names() {
    return attributes.stream().map(i -> header.values().get(i).strip()).toList();
  }

  boolean isUsed(int column) {
    return column == count || attributes.contains(column);
  }

  /** Returns a row's attributes. The row may have empty cells past the end of the header. */
  List<String> record(Cells row) {
    List<String> cells = row.values();
    int width = header.values().size();
    boolean tooFew = cells.size() <= Math.max(count, Collections.max(attributes));
    if (tooFew || cells.stream().skip(width).anyMatch(cell -> !cell.isBlank())) {
      throw row.problem(
          "it has "
              + cells.size()
              + " cells, but the header on line "
              + header.line()
              + " has "
              + width
              + "; put quotes around a value that holds the delimiter, or name the delimiter or the"
              + " lines above the header",
          Remedy.of(Setting.DELIMITER),
          Remedy.of(Setting.SKIP_LINES));
    }
    return attributes.stream().map(cells::get).toList();
  }

  private static int position(Cells header, String name, Setting setting) {
    List<Integer> found = matches(header.values(), name);
    if (found.size() > 1) {
      throw header.problem(
          "more than one column is named \"" + name + "\"; rename one, or choose others",
          Remedy.of(setting));
    }
    if (found.isEmpty()) {
      throw header.problem(
          "no column is named \""
              + name
              + "\" in "
              + Ascii.truncate(header.values().toString(), 200, "...")
              + "; choose another, or read a list if there is no header",
          Remedy.of(setting),
          Remedy.READ_AS_LIST);
    }
    return found.get(0);
  }

  /** Returns the columns with this name, ignoring case and separators if none matches exactly. */
  private static List<Integer> matches(List<String> header, String name) {
    List<Integer> exact =
        IntStream.range(0, header.size()).filter(i -> header.get(i).equals(name)).boxed().toList();
    return !exact.isEmpty()
        ? exact
        : IntStream.range(0, header.size())
            .filter(i -> fold(header.get(i)).equals(fold(name)))
            .boxed()
            .toList();
  }

  static String fold(String name) {
    return Padding.normalize(name).replaceAll("[\\h_-]", "").toLowerCase(Locale.ROOT);
  }
}
