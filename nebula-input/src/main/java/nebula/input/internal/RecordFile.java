package nebula.input.internal;

import com.google.common.base.Ascii;
import com.google.common.base.Strings;
import java.io.Closeable;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import nebula.storage.internal.PrivateFiles;
import org.jspecify.annotations.Nullable;

/** Reads a file of records as a stream. The file is CSV, a plain list or JSON. */
public final class RecordFile implements Closeable {
  /** A list of objects, or a document whose opening bracket has a line to itself. */
  private static final Pattern JSON_START =
      Pattern.compile("\\s*(?:\\[\\s*\\{\\s*\"|[\\[{]\\h*\\R\\s*\")");

  private final String name;
  private final ReadSettings settings;
  private final List<String> wanted;
  private final InputStream bytes;
  private final Cells.Rows rows;
  private final Columns columns;
  private final CountGuess countGuess;
  private long records;
  private long clients;

  /** A record, the clients that hold it, and the line that it starts on. */
  public record Entry(long line, List<String> values, long clients) {}

  /** A sink takes each record. If it throws IllegalArgumentException, the reader adds the line. */
  public interface Sink {
    void accept(List<String> values, long clients) throws IOException;
  }

  /**
   * Reads up to the header. A mistake in the file is an {@link InputException} that names the file.
   *
   * @param attributes the columns to look for if the settings name none; empty for all
   */
  public RecordFile(String name, InputStream bytes, ReadSettings settings, List<String> attributes)
      throws IOException {
    this.name = name;
    this.settings = settings;
    this.bytes = bytes;
    this.wanted = settings.columns().isEmpty() ? attributes : settings.columns();
    try {
      TextSource text = TextSource.open(bytes, settings.encoding());
      ReadSettings.Kind kind = settings.kind() != null ? settings.kind() : detect(text.sample());
      rows =
          switch (kind) {
            case CSV -> new DelimitedRows(text, settings, headerNames());
            case JSON, JSONL -> JsonLayout.open(text, settings, wanted);
            case LIST -> new LineRows(text, Objects.requireNonNullElse(settings.skipLines(), 0));
          };
      Cells header =
          kind == ReadSettings.Kind.LIST
              ? new Cells(1, List.of(wanted.size() == 1 ? wanted.get(0) : "value"))
              : rows.next();
      if (header == null) {
        throw new IllegalArgumentException("there are no records in it");
      }
      columns = Columns.find(header, wanted, settings.countColumn());
      if (rows instanceof JsonRows json) {
        json.useOnly(columns);
      }
      countGuess = new CountGuess(columns);
    } catch (IOException | IllegalArgumentException e) {
      bytes.close();
      throw inFile(e);
    }
  }

  /** Opens a file, or standard input for "-". */
  public static InputStream open(Path file, InputStream standardInput) {
    if (file.toString().equals("-")) {
      return standardInput;
    }
    try {
      if (Files.isDirectory(file)) {
        throw new IllegalArgumentException(file + " is a directory, not a file");
      }
      // A pipe needs a FileInputStream, because a channel's stream fails on it in available().
      return Files.isRegularFile(file) || Files.notExists(file)
          ? Files.newInputStream(file)
          : new FileInputStream(file.toFile());
    } catch (IOException e) {
      throw new IllegalArgumentException(PrivateFiles.describe(e), e);
    }
  }

  public static String nameOf(Path file) {
    return file.toString().equals("-") ? "standard input" : file.toString();
  }

  public List<String> names() {
    return columns.names();
  }

  /** Says how the file is being read, so that the user can notice a wrong guess. */
  public String describe() {
    if (rows instanceof LineRows) {
      return "Reading " + name + " as a list of values, one a line, with no header.";
    }
    String count =
        columns.count() < 0
            ? "one client a row"
            : "clients counted by \"" + columns.header().values().get(columns.count()) + "\"";
    return "Reading "
        + (rows instanceof JsonRows json && !json.list().isEmpty()
            ? "the list \"" + json.list() + "\" in "
            : "")
        + name
        + ": "
        + Ascii.truncate(String.join(", ", names()), 200, "...")
        + " (named on line "
        + columns.header().line()
        + "), "
        + count
        + ".";
  }

  /**
   * Returns a column that seems to hold counts, judged by the rows that have been read. There is
   * none if the file has a count column or the settings say that it has not.
   */
  public Optional<String> unusedCountColumn() {
    return columns.count() < 0 && settings.countColumn() == null
        ? countGuess.column(!wanted.isEmpty())
        : Optional.empty();
  }

  public void forEach(Sink sink) throws IOException {
    for (Entry entry = next(); entry != null; entry = next()) {
      if (isTotal(entry)) {
        continue;
      }
      records++;
      clients += entry.clients();
      try {
        sink.accept(entry.values(), entry.clients());
      } catch (IllegalArgumentException e) {
        throw new IllegalArgumentException(
            name + ": line " + entry.line() + ": " + e.getMessage(), e);
      }
    }
  }

  @Override
  public void close() throws IOException {
    bytes.close();
  }

  /** A spreadsheet's row of totals is labelled as one, and its count is the sum of those above. */
  private boolean isTotal(Entry entry) {
    return records > 1
        && entry.clients() == clients
        && String.join("", entry.values()).strip().matches("(?i)(grand )?(totals?|sum):?");
  }

  private @Nullable Entry next() {
    try {
      Cells row = rows.next();
      // Files that were joined end to end repeat their header.
      while (row != null
          && row.values().size() > 1
          && row.values().equals(columns.header().values())) {
        row = rows.next();
      }
      if (row == null) {
        return null;
      }
      List<String> values = columns.record(row);
      countGuess.observe(row);
      boolean decimalComma = rows instanceof DelimitedRows csv && csv.delimiter() == ';';
      return new Entry(
          row.line(),
          values,
          columns.count() < 0
              ? 1
              : Counts.parse(row, columns.count(), settings.thousands(), decimalComma));
    } catch (IOException | IllegalArgumentException e) {
      throw inFile(e);
    }
  }

  private ReadSettings.Kind detect(String sample) {
    String lowerName = name.toLowerCase(Locale.ROOT);
    String first = sample.stripLeading().lines().findFirst().orElse("");
    if (lowerName.matches(".*\\.(jsonl?|ndjson)(\\.gz)?") || first.matches("\\{\\s*\".*")) {
      return ReadSettings.Kind.JSONL;
    }
    if (settings.records() != null || startsLikeJson(sample, first, lowerName)) {
      return ReadSettings.Kind.JSON;
    }
    boolean named =
        !settings.columns().isEmpty()
            || !Strings.isNullOrEmpty(settings.countColumn())
            || settings.delimiter() != null;
    if (named || wanted.size() > 1 || lowerName.matches(".*\\.[ct]sv(\\.gz)?")) {
      return ReadSettings.Kind.CSV;
    }
    boolean hasHeader =
        wanted.size() == 1
            && Columns.hasAll(List.of(first.replace("\"", "").split("[,;\t|]", -1)), wanted);
    return hasHeader || DelimitedRows.detect(sample, 0).isPresent()
        ? ReadSettings.Kind.CSV
        : ReadSettings.Kind.LIST;
  }

  /** A file with a whole JSON list on each of several lines is a plain list of such values. */
  private static boolean startsLikeJson(String sample, String firstLine, String lowerName) {
    return JSON_START.matcher(sample).lookingAt()
        && !lowerName.matches(".*\\.[ct]sv(\\.gz)?")
        && !(firstLine.strip().endsWith("]") && sample.strip().lines().count() > 1);
  }

  private List<String> headerNames() {
    return Strings.isNullOrEmpty(settings.countColumn())
        ? wanted
        : Stream.concat(wanted.stream(), Stream.of(settings.countColumn())).toList();
  }

  private InputException inFile(Exception problem) {
    InputException named =
        new InputException(
            name + ": " + problem.getMessage(),
            problem instanceof InputException input ? input.remedies() : List.of());
    named.initCause(problem);
    return named;
  }
}
