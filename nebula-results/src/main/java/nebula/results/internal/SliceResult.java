package nebula.results.internal;

import com.google.common.collect.Lists;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.Slice.Row;
import nebula.text.internal.BinOrder;
import nebula.text.internal.Csv;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.jspecify.annotations.Nullable;

/**
 * A slice's answer for one epoch, with the JSON and the CSV that the command and the dashboard
 * share.
 *
 * @param attributes the names of a row's values
 * @param rows all rows, largest first
 */
public record SliceResult(
    Slice slice, Population population, List<String> attributes, List<Row> rows) {
  /** The {@code top} that asks for every row, and for no ranking. */
  public static final int ALL = Integer.MAX_VALUE;

  private static final List<Double> USUAL_QUANTILES = List.of(0.25, 0.5, 0.75, 0.9, 0.99);

  public Parameters parameters() {
    return population.parameters();
  }

  public EpochStatus status() {
    return population.status();
  }

  /** Returns the largest rows, or with {@link #ALL} every row in its values' own order. */
  public List<Row> shown(int top) {
    return top == ALL ? inOwnOrder(rows) : rows.subList(0, Math.min(top, rows.size()));
  }

  /** Orders some of the rows as {@link BinOrder} does. */
  public List<Row> inOwnOrder(List<Row> some) {
    return BinOrder.unranked(parameters(), attributes, some, Row::values);
  }

  /** Returns the usual quantiles if the rows are the buckets of one attribute, and have clients. */
  public Optional<Quantiles> quantiles() {
    List<String> values = Lists.transform(rows, row -> row.values().get(0));
    return attributes.size() == 1 && BinOrder.areBuckets(values) && Quantiles.exist(this)
        ? Optional.of(Quantiles.of(this, USUAL_QUANTILES))
        : Optional.empty();
  }

  /** Says which records count, or returns the empty string if all do. */
  public String conditions() {
    return where().entrySet().stream()
        .map(
            condition ->
                condition.getValue().stream()
                    .map(value -> Words.record(List.of(value)))
                    .collect(Collectors.joining(" or ", condition.getKey() + " is ", "")))
        .collect(Collectors.joining(", and "));
  }

  /** Returns the sentences that a reader needs to take the rows rightly. */
  public List<String> notes() {
    List<String> notes = new ArrayList<>();
    if (!conditions().isEmpty()) {
      notes.add(
          rows.isEmpty()
              ? "No revealed value matches. A rare one may have stayed hidden."
              : "Shares are of all the epoch's clients, and not only of those that match.");
    }
    if (rows.stream().anyMatch(Row::lowerBound)) {
      notes.add(
          "A sum that may miss hidden values is a lower bound (≥), and its intervals are for the"
              + " revealed part.");
    }
    if (!rows.isEmpty() && !population.aboutShares().isEmpty()) {
      notes.add(population.aboutShares());
    }
    return notes;
  }

  /** Returns the JSON object. Its bins are made one at a time, as they are written. */
  public Map<String, @Nullable Object> json(int top) {
    Parameters parameters = parameters();
    Map<String, @Nullable Object> json =
        Json.object(
            "collection", parameters.id(),
            "epoch", status().getEpoch(),
            "state", Words.state(parameters, status().getState()),
            "provisional", status().getState() == EpochState.EPOCH_STATE_OPEN,
            "reports", status().getReports(),
            "hiddenReports", parameters.usesHelper() ? null : population.hiddenReports());
    if (parameters.usesHelper()) {
      json.putAll(new HelperEpoch(parameters, status()).json(population.hiddenClients()));
    }
    json.put("attributes", attributes);
    json.put("bins", Lists.transform(shown(top), SliceResult::json));
    json.put("where", where());
    json.put("lowerBound", rows.stream().anyMatch(Row::lowerBound));
    json.put("quantiles", quantiles().map(Quantiles::quantiles).orElse(null));
    json.put("notes", notes());
    json.putAll(Json.forTheOperator());
    return json;
  }

  /** Returns one row as a member of {@code bins}. */
  public static Map<String, @Nullable Object> json(Row row) {
    Estimate share = row.share();
    Map<String, @Nullable Object> json = Json.bin(row.bin());
    json.put("share", share == null ? null : share.getValue());
    json.put("shareLow", share == null ? null : share.getLow());
    json.put("shareHigh", share == null ? null : share.getHigh());
    json.put("lowerBound", row.lowerBound());
    return json;
  }

  /** Returns the conditions, sorted so that equal questions print alike. */
  public Map<String, List<String>> where() {
    Map<String, List<String>> where = new TreeMap<>();
    slice
        .where()
        .allowed()
        .forEach((name, values) -> where.put(name, values.stream().sorted().toList()));
    return where;
  }

  /** Prints CSV. Each row has the epoch's state and its audience, so that both survive copying. */
  public void csv(PrintWriter out, int top) {
    csv(out, shown(top).stream());
  }

  /** Prints these rows in the place of the result's own. */
  void csv(PrintWriter out, Stream<Row> printed) {
    List<Object> header =
        new ArrayList<>(
            List.of("count", "estimate", "estimate_low", "estimate_high", "epoch", "state"));
    List<Object> epoch =
        new ArrayList<>(
            List.of(status().getEpoch(), Words.state(parameters(), status().getState())));
    if (parameters().usesHelper()) {
      header.addAll(List.of("clients", "clients_low", "clients_high"));
      epoch.addAll(Csv.cells(status().hasClients() ? status().getClients() : null, 1));
    }
    for (String added : List.of("share", "share_low", "share_high", "lower_bound", "audience")) {
      header.add(Csv.columnBeside(attributes, added));
    }
    Csv.row(out, attributes, header.toArray());
    for (Iterator<Row> each = printed.iterator(); each.hasNext(); ) {
      Row row = each.next();
      Bin bin = row.bin();
      List<Object> cells = new ArrayList<>(List.of(bin.getCount()));
      cells.addAll(Csv.decimals(1, bin.getEstimate(), bin.getEstimateLow(), bin.getEstimateHigh()));
      cells.addAll(epoch);
      cells.addAll(Csv.cells(row.share(), 6));
      cells.addAll(List.of(row.lowerBound(), Words.OPERATOR));
      Csv.row(out, row.values(), cells.toArray());
    }
  }
}
