package nebula.input.internal;

import java.nio.charset.Charset;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * How to read a file of records. Each setting that is null is detected from the file.
 *
 * @param columns the columns that make a record, most general first; empty for the default ones
 * @param countColumn the column that says how many clients a row stands for; empty for none
 * @param records the path of the list of records in a JSON document
 * @param skipLines the number of lines above the header
 * @param thousands the thousands separator in counts
 */
public record ReadSettings(
    List<String> columns,
    @Nullable String countColumn,
    ReadSettings.@Nullable Kind kind,
    @Nullable String records,
    @Nullable Charset encoding,
    @Nullable String delimiter,
    @Nullable Integer skipLines,
    @Nullable Character thousands) {
  /** These settings leave everything to be detected. */
  public static final ReadSettings DETECT =
      new ReadSettings(List.of(), null, null, null, null, null, null, null);

  /** The kinds of file. The two names for JSON read the same files. */
  public enum Kind {
    CSV,
    LIST,
    JSON,
    JSONL;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }
}
