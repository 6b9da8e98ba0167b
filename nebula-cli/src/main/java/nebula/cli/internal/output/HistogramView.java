package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalDouble;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.Quantiles;
import nebula.results.internal.Slice.Row;
import nebula.results.internal.SliceResult;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;
import nebula.text.internal.Words;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;

/**
 * Prints a slice of an aggregator's histogram in each format.
 *
 * @param top how many of the largest rows to show, or {@link SliceResult#ALL} for no ranking
 */
public record HistogramView(SliceResult result, int top) {
  private static final int CHARTED = 30;
  private static final int BAR_CELLS = 14;

  public void print(PrintWriter out, Format format) {
    switch (format) {
      case TABLE -> table(out);
      case CSV -> result.csv(out, top);
      case JSON -> Json.print(out, result.json(top));
      case HTML -> html().print(out);
    }
  }

  /** Names the epoch of a slice and, on a second line, its conditions if it has any. */
  static void printTitle(PrintWriter out, SliceResult slice) {
    out.println(Words.epoch(slice.parameters(), slice.status()));
    if (!slice.conditions().isEmpty()) {
      out.println(SafeText.forTerminal("where " + slice.conditions()));
    }
  }

  /** Starts a page about a slice. */
  static HtmlPage page(SliceResult slice) {
    HtmlPage page =
        new HtmlPage(
                Words.epoch(slice.parameters(), slice.status()),
                Words.guarantee(slice.parameters()))
            .paragraph(Words.FOR_THE_OPERATOR);
    return slice.conditions().isEmpty()
        ? page
        : page.paragraph("Only records count where " + slice.conditions() + ".");
  }

  private void table(PrintWriter out) {
    printTitle(out, result);
    out.println(Words.guarantee(parameters()));
    out.println();
    if (!result.rows().isEmpty()) {
      List<String> names = result.attributes();
      TextTable table =
          new TextTable("l".repeat(names.size()) + "r".repeat(headings().size()) + "l")
              .row(join(names, headings()), "");
      double largest = result.rows().get(0).bin().getEstimate();
      for (Row row : result.shown(top)) {
        table.row(
            join(row.values(), figures(row)),
            TextTable.bar(row.bin().getEstimate() / largest, BAR_CELLS));
      }
      table.print(out);
      out.println();
    }
    summary().forEach(paragraph -> Words.wrap(out, "", paragraph));
    out.println(Words.FOR_THE_OPERATOR);
  }

  private HtmlPage html() {
    List<Row> shown = result.shown(top);
    List<List<String>> rows = new ArrayList<>();
    rows.add(join(List.of(Words.record(result.attributes())), headings()));
    shown.forEach(row -> rows.add(join(List.of(Words.record(row.values())), figures(row))));
    List<Row> charted = result.shown(Math.min(top, CHARTED));
    BarChart chart = new BarChart("Estimated clients, with a 95% interval", "");
    (top == SliceResult.ALL ? result.inOwnOrder(charted) : charted)
        .forEach(row -> chart.add(row.bin(), mark(row), 0));
    String all = parameters().isListed() ? "The listed values" : "The revealed values";
    HtmlPage page =
        page(result)
            .section(charted.size() == result.rows().size() ? all : "The most common values", "");
    summary().forEach(page::paragraph);
    return shown.isEmpty() ? page : page.figure(chart.html()).section("Figures", "").table(rows);
  }

  /** A listed bin's count is mostly noise if few clients hold it, so only its estimate is shown. */
  private List<String> headings() {
    return Stream.of(
            parameters().isListed() ? List.<String>of() : List.of("reports"),
            List.of("estimate", "95% interval"),
            result.rows().stream().limit(1).anyMatch(row -> row.share() != null)
                ? List.of("share", "95% interval")
                : List.<String>of())
        .flatMap(List::stream)
        .toList();
  }

  private List<String> figures(Row row) {
    List<String> figures = new ArrayList<>();
    if (!parameters().isListed()) {
      figures.add(Words.count((double) row.bin().getCount()));
    }
    figures.add(mark(row) + Words.count(row.bin().getEstimate()));
    figures.add(Words.interval(row.bin()));
    Estimate share = row.share();
    if (share != null) {
      figures.add(mark(row) + Words.percent(share.getValue()));
      figures.add(Words.percent(share.getLow()) + " – " + Words.percent(share.getHigh()));
    }
    return figures;
  }

  private static String mark(Row row) {
    return row.lowerBound() ? "≥ " : "";
  }

  private List<String> summary() {
    List<String> lines = new ArrayList<>(parameters().usesHelper() ? helperSize() : size());
    result.quantiles().ifPresent(quantiles -> lines.add(sentence(quantiles)));
    lines.addAll(result.notes());
    return lines;
  }

  private String sentence(Quantiles quantiles) {
    return quantiles.quantiles().stream()
        .map(quantile -> Math.round(100 * quantile.share()) + "% in " + quantile.value())
        .collect(
            Collectors.joining(
                ", ",
                parameters().isListed() ? "Quantiles: " : "Quantiles of the revealed values: ",
                "."));
  }

  private List<String> size() {
    long reports = result.status().getReports();
    return List.of(
        reports == 0
            ? "No reports have arrived."
            : values()
                + " Reports hidden: "
                + Words.count((double) result.population().hiddenReports())
                + " of "
                + Words.count((double) reports)
                + (parameters().collection().hasThresholdOnly() ? "." : ", dummies included."));
  }

  private List<String> helperSize() {
    EpochStatus status = result.status();
    HelperEpoch epoch = new HelperEpoch(parameters(), status);
    List<String> lines = new ArrayList<>();
    lines.add(
        epoch.isForPublication()
            ? "Clients: " + Words.estimate(status.getClients()) + "."
            : epoch.caveat());
    if (status.getReports() == 0) {
      return lines;
    }
    if (!parameters().isListed()) {
      OptionalDouble hidden = result.population().hiddenClients();
      lines.add(
          values()
              + (hidden.isEmpty()
                  ? ""
                  : " Clients hidden: about %s (%s)."
                      .formatted(
                          Words.count(hidden.getAsDouble()),
                          Words.percent(epoch.share(hidden.getAsDouble())))));
    } else if (!result.rows().isEmpty()) {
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
    int rows = result.rows().size();
    return result.population().revealed() == 0
        ? "No value has " + parameters().threshold() + " reports."
        : (parameters().isListed() ? "Values listed" : "Values revealed")
            + (result.conditions().isEmpty() ? ": " : " that match: ")
            + Words.count(rows)
            + (top < rows ? " (the top " + top + " are shown)." : ".");
  }

  private Parameters parameters() {
    return result.parameters();
  }

  private static List<String> join(List<String> left, List<String> right) {
    return Stream.concat(left.stream(), right.stream()).toList();
  }
}
