package nebula.results.internal;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.function.Consumer;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Bin;

/**
 * Writes the rows of an export. Lines end with a line feed on every system.
 *
 * @param attributes those that have a column in CSV
 */
record ExportRows(List<String> attributes) {
  private static final List<String> BEFORE = List.of("epoch", "start", "end");
  private static final List<String> AFTER = List.of("estimate", "low", "high");

  void header(PrintWriter out) {
    List<String> header = new ArrayList<>(BEFORE);
    header.addAll(columns());
    header.addAll(AFTER);
    Csv.row(out, header);
  }

  /** Returns a sentence for each attribute whose column has another name. */
  List<String> renamedColumns() {
    List<String> columns = columns();
    List<String> sentences = new ArrayList<>();
    for (int i = 0; i < columns.size(); i++) {
      if (!columns.get(i).equals(attributes.get(i))) {
        sentences.add(
            "The attribute \"%s\" is in the column \"%s\", because its own name is taken."
                .formatted(attributes.get(i), columns.get(i)));
      }
    }
    return sentences;
  }

  /** A cell is empty where the epoch did not have the attribute. */
  Consumer<Bin> csv(PrintWriter out, EpochBins epoch) {
    List<String> when = List.of(String.valueOf(number(epoch)), start(epoch, 0), start(epoch, 1));
    List<String> names = epoch.parameters().attributeNames().subList(0, epoch.depth());
    int[] positions = attributes.stream().mapToInt(names::indexOf).toArray();
    return bin -> {
      List<String> text = new ArrayList<>(when);
      for (int position : positions) {
        text.add(position < 0 ? "" : bin.getValues(position));
      }
      Csv.row(
          out,
          text,
          Words.decimal(bin.getEstimate(), 1),
          Words.decimal(bin.getEstimateLow(), 1),
          Words.decimal(bin.getEstimateHigh(), 1));
    };
  }

  static Consumer<Bin> jsonl(PrintWriter out, EpochBins epoch) {
    String start = start(epoch, 0);
    String end = start(epoch, 1);
    return bin ->
        out.print(
            Json.line(
                    Json.object(
                        "epoch", number(epoch),
                        "start", start,
                        "end", end,
                        "values", bin.getValuesList(),
                        "estimate", bin.getEstimate(),
                        "low", bin.getEstimateLow(),
                        "high", bin.getEstimateHigh()))
                + "\n");
  }

  /**
   * An attribute that is named like a key gets a prefix, which is repeated until the name is no
   * other attribute's. Case is ignored, as SQL ignores it.
   */
  private List<String> columns() {
    Set<String> keys = new HashSet<>(BEFORE);
    keys.addAll(AFTER);
    Set<String> taken = new HashSet<>(keys);
    attributes.forEach(name -> taken.add(name.toLowerCase(Locale.ROOT)));
    List<String> columns = new ArrayList<>();
    for (String name : attributes) {
      String column = name;
      if (keys.contains(name.toLowerCase(Locale.ROOT))) {
        while (!taken.add(column.toLowerCase(Locale.ROOT))) {
          column = "value_" + column;
        }
      }
      columns.add(column);
    }
    return columns;
  }

  private static long number(EpochBins epoch) {
    return epoch.status().getEpoch();
  }

  private static String start(EpochBins epoch, int later) {
    return epoch.parameters().epochs().startOf(number(epoch) + later).toString();
  }
}
