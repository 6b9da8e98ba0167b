package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * Prints an aggregator's histogram in each format.
 *
 * @param bins all bins of this depth, largest first
 * @param top how many of them to show
 */
public record HistogramView(
    Parameters parameters, EpochStatus status, int depth, List<Bin> bins, int top) {
  private static final int CHARTED = 30;

  public void print(PrintWriter out, Format format) {
    switch (format) {
      case TABLE -> table(out);
      case CSV -> Csv.histogram(out, names(), status, shown());
      case JSON -> out.println(Json.pretty(json()));
      case HTML -> html().print(out);
    }
  }

  private void table(PrintWriter out) {
    out.println(Words.epoch(parameters, status));
    out.println(Words.guarantee(parameters));
    out.println();
    if (!bins.isEmpty()) {
      TextTable table =
          new TextTable("l".repeat(depth) + "rrrl")
              .row(names(), "reports", "estimate", "95% interval", "");
      for (Bin bin : shown()) {
        table.row(
            bin.getValuesList(),
            Words.count((double) bin.getCount()),
            Words.count(bin.getEstimate()),
            Words.interval(bin),
            TextTable.bar(bin.getEstimate() / bins.get(0).getEstimate(), 20));
      }
      table.print(out);
      out.println();
    }
    out.println(summary());
  }

  private Map<String, @Nullable Object> json() {
    return Json.object(
        "collection",
        parameters.id(),
        "epoch",
        status.getEpoch(),
        "state",
        Words.state(status.getState()),
        "provisional",
        isProvisional(),
        "reports",
        status.getReports(),
        "hiddenReports",
        hiddenReports(),
        "attributes",
        names(),
        "bins",
        shown().stream().map(Json::bin).toList());
  }

  private HtmlPage html() {
    BarChart chart = new BarChart("Estimated clients, with a 95% interval", "");
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of(Words.record(names()), "reports", "estimate", "95% interval"));
    for (Bin bin : shown()) {
      rows.add(
          List.of(
              Words.record(bin.getValuesList()),
              Words.count((double) bin.getCount()),
              Words.count(bin.getEstimate()),
              Words.interval(bin)));
    }
    shown().stream().limit(CHARTED).forEach(bin -> chart.add(bin, 0));
    HtmlPage page =
        new HtmlPage(Words.epoch(parameters, status), Words.guarantee(parameters))
            .section("The most common values", summary());
    return bins.isEmpty() ? page : page.figure(chart.html()).section("Figures", "").table(rows);
  }

  private String summary() {
    if (status.getReports() == 0) {
      return "No reports have arrived.";
    }
    String values =
        bins.isEmpty()
            ? "No value has " + parameters.threshold() + " reports."
            : "Values revealed: "
                + Words.count(bins.size())
                + (top < bins.size() ? " (the top " + top + " are shown)." : ".");
    return values
        + " Reports hidden: "
        + Words.count((double) hiddenReports())
        + " of "
        + Words.count((double) status.getReports())
        + (parameters.collection().hasThresholdOnly() ? "." : ", dummies included.");
  }

  private boolean isProvisional() {
    return status.getState() == EpochState.EPOCH_STATE_OPEN;
  }

  private long hiddenReports() {
    return status.getReports() - bins.stream().mapToLong(Bin::getCount).sum();
  }

  private List<String> names() {
    return parameters.attributeNames().subList(0, depth);
  }

  private List<Bin> shown() {
    return bins.subList(0, Math.min(top, bins.size()));
  }
}
