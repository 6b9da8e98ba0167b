package nebula.text.internal;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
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

  /** Returns a column's name, with as many underscores after it as keep it from an attribute's. */
  public static String columnBeside(List<String> attributes, String name) {
    return attributes.contains(name) ? columnBeside(attributes, name + "_") : name;
  }

  /**
   * Prints a histogram whose bins have {@code depth} attributes. Each row says if it is
   * provisional, so that the mark survives copying. With a helper it also has the epoch's number of
   * clients, if that is known.
   */
  public static void histogram(
      PrintWriter out, Parameters parameters, int depth, EpochStatus status, List<Bin> bins) {
    List<Object> header =
        new ArrayList<>(
            List.of("count", "estimate", "estimate_low", "estimate_high", "epoch", "state"));
    List<Object> epoch =
        new ArrayList<>(List.of(status.getEpoch(), Words.state(parameters, status.getState())));
    if (parameters.usesHelper()) {
      Estimate clients = status.getClients();
      header.addAll(List.of("clients", "clients_low", "clients_high"));
      epoch.addAll(
          status.hasClients()
              ? figures(clients.getValue(), clients.getLow(), clients.getHigh())
              : List.of("", "", ""));
    }
    row(out, parameters.attributeNames().subList(0, depth), header.toArray());
    for (Bin bin : bins) {
      List<Object> cells = new ArrayList<>(List.of(bin.getCount()));
      cells.addAll(figures(bin.getEstimate(), bin.getEstimateLow(), bin.getEstimateHigh()));
      cells.addAll(epoch);
      row(out, bin.getValuesList(), cells.toArray());
    }
  }

  private static List<String> figures(double... values) {
    return Arrays.stream(values).mapToObj(value -> Words.decimal(value, 1)).toList();
  }
}
