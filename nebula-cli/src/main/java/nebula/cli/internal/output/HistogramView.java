package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.BinOrder;
import nebula.text.internal.Csv;
import nebula.text.internal.HelperEpoch;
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
 * @param top how many of the largest to show, or {@link #ALL} for no ranking
 */
public record HistogramView(
    Parameters parameters, EpochStatus status, int depth, List<Bin> bins, int top) {
  public static final int ALL = Integer.MAX_VALUE;
  private static final int CHARTED = 30;

  public void print(PrintWriter out, Format format) {
    switch (format) {
      case TABLE -> table(out);
      case CSV -> Csv.histogram(out, parameters, depth, status, shown());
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
          new TextTable("l".repeat(depth) + "r".repeat(headings().size()) + "l")
              .row(row(names(), headings()), "");
      for (Bin bin : shown()) {
        table.row(
            row(bin.getValuesList(), figures(bin)),
            TextTable.bar(bin.getEstimate() / bins.get(0).getEstimate(), 20));
      }
      table.print(out);
      out.println();
    }
    if (parameters.usesHelper()) {
      helperSummary().forEach(paragraph -> Words.wrap(out, "", paragraph));
    } else {
      out.println(summary());
    }
  }

  private Map<String, @Nullable Object> json() {
    Map<String, @Nullable Object> json =
        Json.object(
            "collection", parameters.id(),
            "epoch", status.getEpoch(),
            "state", Words.state(parameters, status.getState()),
            "provisional", status.getState() == EpochState.EPOCH_STATE_OPEN,
            "reports", status.getReports(),
            "hiddenReports", parameters.usesHelper() ? null : hiddenReports());
    if (parameters.usesHelper()) {
      json.putAll(new HelperEpoch(parameters, status).json(bins));
    }
    json.put("attributes", names());
    json.put("bins", shown().stream().map(Json::bin).toList());
    return json;
  }

  private HtmlPage html() {
    List<Bin> shown = shown();
    List<List<String>> rows = new ArrayList<>();
    rows.add(row(List.of(Words.record(names())), headings()));
    shown.forEach(bin -> rows.add(row(List.of(Words.record(bin.getValuesList())), figures(bin))));
    BarChart chart = new BarChart("Estimated clients, with a 95% interval", "");
    (shown.size() <= CHARTED ? shown : bins.subList(0, CHARTED)).forEach(bin -> chart.add(bin, 0));
    boolean chartsAll = parameters.isListed() && top == ALL && bins.size() <= CHARTED;
    HtmlPage page =
        new HtmlPage(Words.epoch(parameters, status), Words.guarantee(parameters))
            .section(chartsAll ? "The listed values" : "The most common values", "");
    (parameters.usesHelper() ? helperSummary() : List.of(summary())).forEach(page::paragraph);
    return bins.isEmpty() ? page : page.figure(chart.html()).section("Figures", "").table(rows);
  }

  /** A listed bin's count is mostly noise if few clients hold it, so only its estimate is shown. */
  private List<String> headings() {
    return row(
        parameters.isListed() ? List.of() : List.of("reports"),
        List.of("estimate", "95% interval"));
  }

  private List<String> figures(Bin bin) {
    return row(
        parameters.isListed() ? List.of() : List.of(Words.count((double) bin.getCount())),
        List.of(Words.count(bin.getEstimate()), Words.interval(bin)));
  }

  private String summary() {
    if (status.getReports() == 0) {
      return "No reports have arrived.";
    }
    return values()
        + " Reports hidden: "
        + Words.count((double) hiddenReports())
        + " of "
        + Words.count((double) status.getReports())
        + (parameters.collection().hasThresholdOnly() ? "." : ", dummies included.");
  }

  private List<String> helperSummary() {
    HelperEpoch epoch = new HelperEpoch(parameters, status);
    List<String> lines = new ArrayList<>();
    lines.add(
        epoch.isForPublication()
            ? "Clients: " + Words.estimate(status.getClients()) + "."
            : epoch.caveat());
    if (status.getReports() == 0) {
      return lines;
    }
    if (!parameters.isListed()) {
      OptionalDouble hidden = epoch.hiddenClients(bins);
      lines.add(
          values()
              + (hidden.isEmpty()
                  ? ""
                  : " Clients hidden: about %s (%s)."
                      .formatted(
                          Words.count(hidden.getAsDouble()),
                          Words.percent(epoch.share(hidden.getAsDouble())))));
    } else if (!bins.isEmpty()) {
      lines.add(values() + " An interval that reaches 0 may be noise alone.");
    }
    lines.add(
        "Sealed reports: "
            + Words.count((double) status.getReports())
            + ", "
            + epoch.reportsInclude()
            + ".");
    return lines;
  }

  private String values() {
    return bins.isEmpty()
        ? "No value has " + parameters.threshold() + " reports."
        : (parameters.isListed() ? "Values listed: " : "Values revealed: ")
            + Words.count(bins.size())
            + (top < bins.size() ? " (the top " + top + " are shown)." : ".");
  }

  private long hiddenReports() {
    return status.getReports() - bins.stream().mapToLong(Bin::getCount).sum();
  }

  private List<String> names() {
    return parameters.attributeNames().subList(0, depth);
  }

  private List<Bin> shown() {
    return top == ALL
        ? BinOrder.unranked(parameters, bins, Bin::getValuesList)
        : bins.subList(0, Math.min(top, bins.size()));
  }

  private static List<String> row(List<String> left, List<String> right) {
    return Stream.concat(left.stream(), right.stream()).toList();
  }
}
