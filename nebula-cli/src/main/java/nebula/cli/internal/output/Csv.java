package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.apache.commons.csv.CSVFormat;

/** CSV that is safe to open in a spreadsheet. */
final class Csv {
  private static final CSVFormat FORMAT = CSVFormat.DEFAULT;

  private Csv() {}

  /** Prints users' text followed by cells of our own. */
  static void row(PrintWriter out, List<String> text, Object... more) {
    out.print(
        FORMAT.format(
                Stream.concat(text.stream().map(SafeText::forSpreadsheet), Arrays.stream(more))
                    .toArray())
            + "\n");
  }
}
