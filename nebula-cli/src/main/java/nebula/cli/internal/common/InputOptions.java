package nebula.cli.internal.common;

import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import nebula.input.internal.ReadSettings;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that say how to read a file of records, where the file does not show it. */
public final class InputOptions {

  @Option(
      names = "--columns",
      split = ",",
      paramLabel = "NAME",
      description =
          "The columns that make a record, most general first. A nested JSON field is written"
              + " app.browser. Default: the collection's attributes, or else all.")
  List<String> columns = new ArrayList<>();

  @Option(
      names = "--count-column",
      paramLabel = "NAME",
      description =
          "The column that says how many clients a row stands for. Default: one named count; '' for"
              + " none.")
  @Nullable String countColumn;

  @Option(
      names = "--input",
      paramLabel = "KIND",
      description = "csv (with a header), list (a value a line), json or jsonl. Default: detected.")
  ReadSettings.@Nullable Kind kind;

  @Option(
      names = "--records",
      paramLabel = "NAME",
      description = "The list in a JSON document that holds the records. Default: detected.")
  @Nullable String records;

  @Option(
      names = "--encoding",
      paramLabel = "NAME",
      description = "Such as windows-1252. Default: UTF-8 or UTF-16, detected.")
  @Nullable Charset encoding;

  @Option(
      names = "--delimiter",
      paramLabel = "CHAR",
      description = "A character, or 'tab'. Default: detected.")
  @Nullable String delimiter;

  @Option(
      names = "--skip-lines",
      paramLabel = "N",
      description = "Lines above the header. Default: detected.")
  @Nullable Integer skipLines;

  @Option(
      names = "--thousands",
      paramLabel = "CHAR",
      description = "The thousands separator in counts, where it could be a decimal point.")
  @Nullable Character thousands;

  public ReadSettings settings() {
    return new ReadSettings(
        columns, countColumn, kind, records, encoding, delimiter, skipLines, thousands);
  }
}
