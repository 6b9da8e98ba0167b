package nebula.cli.internal.output;

import com.google.common.base.Strings;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.results.internal.Quantiles;
import nebula.results.internal.SliceResult;
import nebula.text.internal.Csv;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/** Prints quantiles and their bounds in each format. */
public record QuantilesView(SliceResult slice, Quantiles result) {
  public void print(PrintWriter out, Format format) {
    Parameters parameters = slice.parameters();
    EpochStatus status = slice.status();
    String state = Words.state(parameters, status.getState());
    Double hiddenShare = result.hiddenShare();
    switch (format) {
      case TABLE -> {
        HistogramView.printTitle(out, slice);
        out.println();
        TextTable table = new TextTable("rrrr");
        rows().forEach(table::row);
        table.print(out);
        out.println();
        Words.wrap(out, "", hidden());
        out.println(Words.FOR_THE_OPERATOR);
      }
      case CSV -> {
        Csv.row(
            out,
            List.of("quantile", result.attribute()),
            "at_least",
            "at_most",
            "hidden_share",
            "epoch",
            "state",
            Csv.columnBeside(slice.attributes(), "audience"));
        for (Quantiles.Quantile quantile : result.quantiles()) {
          Csv.row(
              out,
              List.of(
                  String.valueOf(quantile.share()),
                  quantile.value(),
                  Strings.nullToEmpty(quantile.atLeast()),
                  Strings.nullToEmpty(quantile.atMost())),
              hiddenShare == null ? "" : Words.decimal(hiddenShare, 4),
              status.getEpoch(),
              state,
              Words.OPERATOR);
        }
      }
      case JSON -> out.println(Json.pretty(json()));
      case HTML ->
          HistogramView.page(slice).section("Quantiles", hidden()).table(rows()).print(out);
    }
  }

  private Map<String, @Nullable Object> json() {
    Parameters parameters = slice.parameters();
    EpochStatus status = slice.status();
    Map<String, @Nullable Object> json =
        Json.object(
            "collection", parameters.id(),
            "epoch", status.getEpoch(),
            "state", Words.state(parameters, status.getState()),
            "attribute", result.attribute(),
            "hiddenShare", result.hiddenShare(),
            "nonNumericReports", parameters.usesHelper() ? null : result.other());
    if (parameters.usesHelper()) {
      json.put("nonNumericClients", result.other());
      json.putAll(new HelperEpoch(parameters, status).json());
    }
    json.put("quantiles", result.quantiles());
    json.put("where", slice.where());
    json.putAll(Json.forTheOperator());
    return json;
  }

  private List<List<String>> rows() {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("quantile", result.attribute(), "at least", "at most"));
    for (Quantiles.Quantile quantile : result.quantiles()) {
      rows.add(
          List.of(
              String.valueOf(quantile.share()),
              quantile.value(),
              Objects.requireNonNullElse(quantile.atLeast(), "unknown"),
              Objects.requireNonNullElse(quantile.atMost(), "unknown")));
    }
    return rows;
  }

  private String hidden() {
    Parameters parameters = slice.parameters();
    EpochStatus status = slice.status();
    String bounds =
        ". The quantiles are of revealed values; the bounds put all hidden ones below or above"
            + (slice.conditions().isEmpty() ? " those." : " those, as if they all matched.");
    String leftOut =
        result.other() == 0
            ? ""
            : " Left out: "
                + Words.count((double) result.other())
                + (parameters.usesHelper() ? " clients" : " reports")
                + " whose value is not a number.";
    Double share = result.hiddenShare();
    if (share == null) {
      return new HelperEpoch(parameters, status).caveat() + leftOut;
    }
    if (parameters.usesHelper()) {
      return "Clients: "
          + Words.estimate(status.getClients())
          + ". "
          + (parameters.isListed()
              ? "The quantiles are of the estimates, and the bounds leave out their noise."
              : "About " + Words.percent(share) + " of them stayed hidden" + bounds)
          + leftOut;
    }
    long dummies = Dummies.expectedReports(parameters);
    return Words.percent(share)
        + " of the reports stayed hidden"
        + (dummies == 0
            ? ""
            : ", if about " + Words.count((double) dummies) + " dummies have arrived")
        + bounds
        + leftOut;
  }
}
