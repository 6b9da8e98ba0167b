package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import nebula.results.internal.Change;
import nebula.results.internal.Trend;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Estimate;

/** Prints a trend in each format. */
public record TrendView(Trend trend) {
  private static final String NOTHING = "No value of this slice shows in these epochs.";
  private static final int BAR_CELLS = 16;
  private static final int DAY_SECONDS = 86_400;

  public void print(PrintWriter out, Format format) {
    switch (format) {
      case TABLE -> table(out);
      case CSV -> trend.printCsv(out);
      case JSON -> Json.print(out, trend.json());
      case HTML -> page().print(out);
    }
  }

  /** Returns when an epoch starts in UTC, as briefly as its collection's schedule allows. */
  static String start(Trend trend, long epoch) {
    Instant start = trend.parameters().epochs().startOf(epoch);
    boolean wholeDays =
        start.getEpochSecond() % DAY_SECONDS == 0
            && trend.parameters().epochs().length().toSeconds() % DAY_SECONDS == 0;
    return start.toString().replaceFirst(wholeDays ? "T.*" : "(:00)?Z", "").replace('T', ' ');
  }

  private void table(PrintWriter out) {
    out.println(title());
    for (Trend.Series series : trend.series()) {
      double most = series.points().stream().mapToDouble(TrendView::clients).reduce(1, Math::max);
      List<List<String>> rows = rows(series);
      TextTable table = new TextTable("rlrrll").row(rows.get(0), "");
      for (int i = 1; i < rows.size(); i++) {
        table.row(
            rows.get(i), TextTable.bar(clients(series.points().get(i - 1)) / most, BAR_CELLS));
      }
      out.println();
      new TextTable("l").row(Words.record(series.values())).print(out);
      table.print(out);
    }
    out.println();
    Words.wrap(out, "", trend.series().isEmpty() ? NOTHING : String.join(" ", trend.notes()));
    Words.wrap(out, "", Words.FOR_THE_OPERATOR);
  }

  private HtmlPage page() {
    HtmlPage page = new HtmlPage(title(), Words.guarantee(trend.parameters()));
    if (trend.series().isEmpty()) {
      return page.paragraph(NOTHING);
    }
    page.figure(new TrendChart(trend).html())
        .paragraph("A triangle marks a change, and a hollow point an epoch that may lack reports.");
    trend.notes().forEach(page::paragraph);
    page.paragraph(Words.FOR_THE_OPERATOR);
    trend.series().forEach(one -> page.section(Words.record(one.values()), "").table(rows(one)));
    return page;
  }

  private String title() {
    return trend.parameters().id() + ": " + Words.record(trend.attributes()) + " over the epochs";
  }

  private List<List<String>> rows(Trend.Series series) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("epoch", "start (UTC)", "clients", "95% interval", "note"));
    for (Trend.Point point : series.points()) {
      Estimate estimate = point.estimate();
      long epoch = point.epoch().getEpoch();
      rows.add(
          List.of(
              String.valueOf(epoch),
              start(trend, epoch),
              estimate == null
                  ? String.valueOf(point.gap())
                  : (point.lowerBound() ? "≥ " : "") + Words.count(estimate.getValue()),
              estimate == null
                  ? ""
                  : Words.count(estimate.getLow()) + " – " + Words.count(estimate.getHigh()),
              note(point)));
    }
    return rows;
  }

  private String note(Trend.Point point) {
    if (!Trend.isComplete(point.epoch())) {
      return Words.state(trend.parameters(), point.epoch().getState());
    }
    return point.change() == Change.UP ? "▲ up" : point.change() == Change.DOWN ? "▼ down" : "";
  }

  private static double clients(Trend.Point point) {
    Estimate estimate = point.estimate();
    return estimate == null ? 0 : estimate.getValue();
  }
}
