package nebula.text.internal;

import java.io.PrintWriter;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import org.apache.commons.csv.CSVFormat;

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

  /** Prints a histogram. Each row says if it is provisional, so that the mark survives copying. */
  public static void histogram(
      PrintWriter out, List<String> attributes, EpochStatus status, List<Bin> bins) {
    row(out, attributes, "count", "estimate", "estimate_low", "estimate_high", "epoch", "state");
    for (Bin bin : bins) {
      row(
          out,
          bin.getValuesList(),
          bin.getCount(),
          Words.decimal(bin.getEstimate(), 1),
          Words.decimal(bin.getEstimateLow(), 1),
          Words.decimal(bin.getEstimateHigh(), 1),
          status.getEpoch(),
          Words.state(status.getState()));
    }
  }
}
