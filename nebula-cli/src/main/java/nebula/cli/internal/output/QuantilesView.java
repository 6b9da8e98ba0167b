package nebula.cli.internal.output;

import com.google.common.base.Strings;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import nebula.analysis.internal.results.Quantiles;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.EpochStatus;

/** Prints quantiles and their bounds in each format. */
public record QuantilesView(Parameters parameters, EpochStatus status, Quantiles result) {
  public void print(PrintWriter out, Format format) {
    String state = Words.state(status.getState());
    switch (format) {
      case TABLE -> {
        out.println(Words.epoch(parameters, status));
        out.println();
        TextTable table = new TextTable("rrrr");
        rows().forEach(table::row);
        table.print(out);
        out.println();
        Words.wrap(out, "", hidden());
      }
      case CSV -> {
        Csv.row(
            out,
            List.of("quantile", result.attribute()),
            "at_least",
            "at_most",
            "hidden_share",
            "epoch",
            "state");
        for (Quantiles.Quantile quantile : result.quantiles()) {
          Csv.row(
              out,
              List.of(
                  String.valueOf(quantile.share()),
                  quantile.value(),
                  Strings.nullToEmpty(quantile.atLeast()),
                  Strings.nullToEmpty(quantile.atMost())),
              Words.decimal(result.hiddenShare(), 4),
              status.getEpoch(),
              state);
        }
      }
      case JSON ->
          out.println(
              Json.pretty(
                  Json.object(
                      "collection",
                      parameters.id(),
                      "epoch",
                      status.getEpoch(),
                      "state",
                      state,
                      "attribute",
                      result.attribute(),
                      "hiddenShare",
                      result.hiddenShare(),
                      "nonNumericReports",
                      result.otherReports(),
                      "quantiles",
                      result.quantiles())));
      case HTML ->
          new HtmlPage(Words.epoch(parameters, status), Words.guarantee(parameters))
              .section("Quantiles", hidden())
              .table(rows())
              .print(out);
    }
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
    long dummies = Dummies.expectedReports(parameters);
    return Words.percent(result.hiddenShare())
        + " of the reports stayed hidden"
        + (dummies == 0
            ? ""
            : ", if about " + Words.count((double) dummies) + " dummies have arrived")
        + ". The quantiles are of revealed values; the bounds put all hidden ones below or above"
        + " those."
        + (result.otherReports() == 0
            ? ""
            : " Left out: "
                + Words.count((double) result.otherReports())
                + " reports whose value is not a number.");
  }
}
