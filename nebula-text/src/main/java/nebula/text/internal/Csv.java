package nebula.text.internal;

import java.io.PrintWriter;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import nebula.v1.Estimate;
import org.apache.commons.csv.CSVFormat;
import org.jspecify.annotations.Nullable;

/** Writes CSV that is safe to open in a spreadsheet. */
public final class Csv {
  private Csv() {}

  /**
   * Prints a row of users' text, which is made safe, and then {@code more} cells, which are not.
   */
  public static void row(PrintWriter out, List<String> text, Object... more) {
    out.print(
        CSVFormat.DEFAULT.format(
                Stream.concat(text.stream().map(SafeText::forSpreadsheet), Arrays.stream(more))
                    .toArray())
            + "\n");
  }

  /** Returns a column's name, with as many underscores after it as keep it from an attribute's. */
  public static String columnBeside(List<String> attributes, String name) {
    return attributes.contains(name) ? columnBeside(attributes, name + "_") : name;
  }

  /** Returns three cells for an estimate and its interval, which are empty if it is unknown. */
  public static List<String> cells(@Nullable Estimate estimate, int places) {
    return estimate == null
        ? List.of("", "", "")
        : decimals(places, estimate.getValue(), estimate.getLow(), estimate.getHigh());
  }

  public static List<String> decimals(int places, double... values) {
    return Arrays.stream(values).mapToObj(value -> Words.decimal(value, places)).toList();
  }
}
