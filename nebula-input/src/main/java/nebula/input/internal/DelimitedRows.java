package nebula.input.internal;

import static java.util.Objects.requireNonNull;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.apache.commons.csv.CSVException;
import org.apache.commons.csv.CSVFormat;
import org.apache.commons.csv.CSVParser;
import org.apache.commons.csv.CSVRecord;
import org.jspecify.annotations.Nullable;

/** The rows of a CSV file, starting with its header. */
final class DelimitedRows implements Cells.Rows {
  private static final List<Character> DELIMITERS = List.of(',', ';', '\t', '|');
  private static final int SAMPLE_ROWS = 200;

  /** Some tools declare the delimiter on the first line, in this form that Excel reads. */
  private static final Pattern DECLARED = Pattern.compile("\"?sep=(.)\"?\\R");

  private final TextSource text;
  private final CSVParser parser;
  private final Iterator<CSVRecord> records;
  private final char delimiter;
  private final long linesAbove;

  /** Skips to the header, which should have the {@code wanted} columns if any are given. */
  DelimitedRows(TextSource text, ReadSettings settings, List<String> wanted) throws IOException {
    this.text = text;
    Matcher declared = DECLARED.matcher(text.sample());
    int skipped =
        settings.skipLines() != null ? settings.skipLines() : declared.lookingAt() ? 1 : 0;
    if (settings.delimiter() != null) {
      delimiter = named(settings.delimiter());
    } else {
      delimiter =
          declared.lookingAt()
              ? declared.group(1).charAt(0)
              : detect(text.sample(), skipped).orElse(',');
    }
    linesAbove =
        settings.skipLines() != null
            ? skipped
            : headerLine(sampleRows(text.sample(), delimiter, skipped), wanted) - 1;
    BufferedReader lines = new BufferedReader(text);
    long line = 0;
    while (line < linesAbove && lines.readLine() != null) {
      line++;
    }
    parser = format(delimiter).parse(lines);
    records = parser.iterator();
  }

  char delimiter() {
    return delimiter;
  }

  @Override
  public @Nullable Cells next() {
    while (true) {
      long line = linesAbove + parser.getCurrentLineNumber() + 1;
      Cells row;
      try {
        if (!records.hasNext()) {
          return null;
        }
        row = new Cells(line, records.next().toList());
      } catch (UncheckedIOException e) {
        Cells unread = new Cells(line, List.of());
        throw e.getCause() instanceof CSVException
            ? unread.problem(
                "a quote is left open or has text after it; double a quote inside a value, or"
                    + " read a list",
                Remedy.READ_AS_LIST)
            : unread.problem(String.valueOf(requireNonNull(e.getCause()).getMessage()));
      }
      text.checkRow(row);
      if (row.filled() > 0) {
        return row;
      }
    }
  }

  /** Returns the delimiter that splits most rows into the same number of cells, if one does. */
  static Optional<Character> detect(String sample, int skipped) {
    Character best = null;
    long bestRows = 0;
    boolean tied = false;
    for (char candidate : DELIMITERS) {
      List<Cells> rows = sampleRows(sample, candidate, skipped);
      int width = commonWidth(rows);
      long agreeing =
          width < 2 ? 0 : rows.stream().filter(row -> row.values().size() == width).count();
      if (2 * agreeing >= rows.size() && agreeing > 0 && agreeing >= bestRows) {
        tied = agreeing == bestRows;
        best = candidate;
        bestRows = agreeing;
      }
    }
    if (tied) {
      throw new Cells(skipped + 1, List.of())
          .problem(
              "more than one character could be the delimiter; name it",
              Remedy.of(Setting.DELIMITER));
    }
    return Optional.ofNullable(best);
  }

  /** The header is the first row with the wanted names, or else the first that is not a title. */
  private static long headerLine(List<Cells> rows, List<String> wanted) {
    if (rows.isEmpty()) {
      return 1;
    }
    Optional<Cells> named =
        rows.stream()
            .filter(row -> !wanted.isEmpty() && Columns.hasAll(row.values(), wanted))
            .findFirst();
    if (named.isPresent()) {
      return named.get().line();
    }
    if (commonWidth(rows) > 1) {
      // A row of headings that span columns may stand above the names.
      for (int i = 0; i + 1 < Math.min(rows.size(), 4); i++) {
        if (namesCounts(rows.get(i), rows.get(i + 1))) {
          return rows.get(i).line();
        }
      }
      return rows.stream()
          .filter(row -> row.filled() > 1 || row.values().get(0).isBlank())
          .findFirst()
          .orElse(rows.get(0))
          .line();
    }
    boolean setApart =
        rows.size() > 2
            && rows.get(1).line() > rows.get(0).line() + 1
            && rows.get(2).line() == rows.get(1).line() + 1;
    if (setApart && wanted.isEmpty()) {
      throw rows.get(0)
          .problem(
              "this could be a title or the header; name the column, or the lines to skip",
              Remedy.of(Setting.COLUMNS),
              Remedy.of(Setting.SKIP_LINES));
    }
    return rows.get(0).line();
  }

  private static boolean namesCounts(Cells row, Cells next) {
    return row.filled() > 1
        && IntStream.range(0, Math.min(row.values().size(), next.values().size()))
            .anyMatch(
                i ->
                    row.values().get(i).equalsIgnoreCase(Columns.USUAL_COUNT_NAME)
                        && next.values().get(i).matches("[0-9][0-9,.]*"));
  }

  private static int commonWidth(List<Cells> rows) {
    return rows.stream()
        .collect(Collectors.groupingBy(row -> row.values().size(), Collectors.counting()))
        .entrySet()
        .stream()
        .max(Map.Entry.<Integer, Long>comparingByValue().thenComparing(Map.Entry.comparingByKey()))
        .map(Map.Entry::getKey)
        .orElse(0);
  }

  /** Parses leniently, because the sample may end inside a quote or have another delimiter. */
  private static List<Cells> sampleRows(String sample, char delimiter, int skipped) {
    List<Cells> rows = new ArrayList<>();
    try (CSVParser parser =
        CSVParser.parse(
            sample, format(delimiter).builder().setLenientEof(true).setTrailingData(true).get())) {
      long line = 1;
      for (CSVRecord record : parser) {
        Cells row = new Cells(line, record.toList());
        if (line > skipped && row.filled() > 0 && rows.size() < SAMPLE_ROWS) {
          rows.add(row);
        }
        line = parser.getCurrentLineNumber() + 1;
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return rows;
  }

  private static CSVFormat format(char delimiter) {
    return CSVFormat.RFC4180
        .builder()
        .setDelimiter(delimiter)
        .setIgnoreSurroundingSpaces(true)
        .get();
  }

  private static char named(String name) {
    String character = name.equals("tab") || name.equals("\\t") ? "\t" : name;
    if (character.length() != 1 || "\"\r\n".contains(character)) {
      throw new InputException(
          "the delimiter is one character or 'tab', not \"" + name + "\"",
          List.of(Remedy.of(Setting.DELIMITER)));
    }
    return character.charAt(0);
  }
}
