package nebula.input.internal;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/**
 * Looks in a file's first rows for a column that may hold counts under another name. The guess is
 * only ever suggested, since such a column may just as well be an attribute.
 */
final class CountGuess {
  private static final int MAX_ROWS = 200;
  private static final int MAX_CHARS = 1 << 20;
  private static final int MAX_COLUMNS = 64;
  private static final Pattern WHOLE = Pattern.compile("\\+?[0-9][0-9,.'’_\\hEe+]{0,40}[kKM]?");
  private static final Pattern COUNTING_NAME =
      Pattern.compile(
          "(.*\\P{L})?(n|num|number|cnt|counts?|totals?|sum|freq|frequency|weight|users|clients"
              + "|devices|people|installs|visitors|sessions|hits|occurrences)(\\P{L}.*)?");

  private final Columns columns;
  private final List<List<String>> rows = new ArrayList<>();
  private long chars;

  CountGuess(Columns columns) {
    this.columns = columns;
  }

  void observe(Cells row) {
    if (rows.size() < MAX_ROWS && chars < MAX_CHARS) {
      rows.add(row.values());
      chars += row.values().stream().mapToLong(cell -> cell.length() + 1L).sum();
    }
  }

  /**
   * Returns a column of numbers that is named like a count, or else the last column if it has
   * numbers and the other columns never repeat, as after grouping.
   *
   * @param chosen whether the attributes were asked for by name, so that none of them is a count
   */
  Optional<String> column(boolean chosen) {
    List<String> names = columns.header().values();
    if (columns.header().filled() < 2 || names.size() > MAX_COLUMNS) {
      return Optional.empty();
    }
    List<Integer> numeric =
        IntStream.range(0, names.size())
            .filter(i -> !names.get(i).isBlank() && !(chosen && columns.isUsed(i)))
            .filter(this::holdsCounts)
            .boxed()
            .toList();
    return numeric.stream()
        .filter(i -> isCountingName(names.get(i)))
        .findFirst()
        .or(() -> numeric.stream().filter(i -> i == names.size() - 1 && isGrouped(i)).findFirst())
        .map(i -> names.get(i).strip());
  }

  private static boolean isCountingName(String name) {
    String words = name.replaceAll("(\\p{Ll})(\\p{Lu})", "$1 $2").toLowerCase(Locale.ROOT);
    return COUNTING_NAME.matcher(words).matches();
  }

  private boolean holdsCounts(int column) {
    return rows.stream()
            .allMatch(row -> column < row.size() && WHOLE.matcher(row.get(column)).matches())
        && rows.stream().anyMatch(row -> !row.get(column).matches("[01]"));
  }

  private boolean isGrouped(int countColumn) {
    Set<List<String>> seen = new HashSet<>();
    return rows.size() > 1
        && rows.stream()
            .allMatch(
                row ->
                    seen.add(
                        columns.attributes().stream()
                            .filter(i -> i != countColumn)
                            .map(row::get)
                            .toList()));
  }
}
