package nebula.cli.internal.output;

import com.google.common.collect.Lists;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.analysis.internal.baseline.Comparison;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;

/** Prints the errors of the mechanisms side by side, in each format. */
public record ComparisonView(Comparison.Outcome outcome) {
  static final String MEASURE =
      "The L1 error is the distance between the true and the estimated shares: 0 is exact, and 2"
          + " has nothing in common.";

  public void print(PrintWriter out, Format format) {
    switch (format) {
      case TABLE -> table(out);
      case CSV -> csv(out);
      case JSON ->
          out.println(
              Json.pretty(
                  Json.object(
                      "clients",
                      outcome.clients(),
                      "epsilon",
                      outcome.settings().epsilon(),
                      "delta",
                      outcome.settings().delta(),
                      "runs",
                      outcome.settings().runs(),
                      "axis",
                      outcome.axis(),
                      "points",
                      outcome.points(),
                      "mechanisms",
                      outcome.series(),
                      "notes",
                      notes())));
      case HTML -> html().print(out);
    }
  }

  private void table(PrintWriter out) {
    out.println(headline());
    // Three columns at a time fit a terminal.
    for (List<Integer> points : Lists.partition(allPoints(), 3)) {
      out.println();
      TextTable table = new TextTable("l" + "r".repeat(points.size()));
      rows(points, " ± ").forEach(table::row);
      table.print(out);
    }
    out.println();
    Words.wrap(out, "", MEASURE);
    notes().forEach(note -> Words.wrap(out, "- ", note));
  }

  private void csv(PrintWriter out) {
    Csv.row(out, List.of("mechanism", outcome.axis().replace(' ', '_')), "error", "deviation");
    for (Comparison.Series series : outcome.series()) {
      for (int i : allPoints()) {
        Csv.row(
            out,
            List.of(series.name(), outcome.points().get(i)),
            Words.decimal(series.errors().get(i), 6),
            Words.decimal(series.deviations().get(i), 6));
      }
    }
  }

  private HtmlPage html() {
    int last = outcome.points().size() - 1;
    BarChart bars = new BarChart("Mean L1 error, with one standard deviation", "");
    Map<String, List<Double>> lines = new LinkedHashMap<>();
    outcome.series().forEach(series -> lines.put(series.name(), series.errors()));
    outcome.series().stream()
        .sorted(Comparator.comparing(series -> series.errors().get(last)))
        .forEach(
            series ->
                bars.add(series.name(), series.errors().get(last), series.deviations().get(last)));
    HtmlPage page =
        new HtmlPage("Nebula beside other mechanisms", headline() + ".")
            .section("Side by side, " + outcome.axis() + " " + outcome.points().get(last), MEASURE)
            .figure(bars.html());
    if (last > 0) {
      page.section(
              "L1 error, "
                  + outcome.axis()
                  + " "
                  + outcome.points().get(0)
                  + " … "
                  + outcome.points().get(last),
              "Lower is better. The scale is logarithmic.")
          .figure(new LineChart(outcome.points(), lines).html());
    }
    page.section("Figures", "")
        .table(rows(allPoints(), last > 3 ? "" : " ± "))
        .section("What was compared", "");
    notes().forEach(page::paragraph);
    return page;
  }

  /** An empty {@code plusMinus} leaves the deviations out. */
  private List<List<String>> rows(List<Integer> points, String plusMinus) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(
        Stream.concat(Stream.of(outcome.axis()), points.stream().map(outcome.points()::get))
            .toList());
    for (Comparison.Series series : outcome.series()) {
      rows.add(
          Stream.concat(
                  Stream.of(series.name()),
                  points.stream()
                      .map(
                          i ->
                              Words.decimal(series.errors().get(i), 4)
                                  + (plusMinus.isEmpty()
                                      ? ""
                                      : plusMinus + Words.decimal(series.deviations().get(i), 4))))
              .toList());
    }
    return rows;
  }

  private List<Integer> allPoints() {
    return IntStream.range(0, outcome.points().size()).boxed().toList();
  }

  private String headline() {
    Comparison settings = outcome.settings();
    return Words.count((double) outcome.clients())
        + " clients, ε = "
        + Words.brief(settings.epsilon())
        + ", δ = "
        + Words.brief(settings.delta())
        + ": L1 error, mean ± standard deviation of "
        + settings.runs()
        + " runs";
  }

  private List<String> notes() {
    List<String> notes =
        new ArrayList<>(
            List.of(
                "STAR has a threshold and no differential privacy. Central Laplace needs a server"
                    + " that sees every record.",
                "Open and listed values go through a helper. Tight and paper are the paper's"
                    + " protocol.",
                "Central, shuffle, local and listed values are told which values exist. The others"
                    + " find that out.",
                "Central and shuffle spend all of ε on each depth, and "
                    + (outcome.settings().clip()
                        ? "raise negative counts to zero."
                        : "keep negative counts."),
                "Local splits ε evenly over the attributes, and counts the answers as they come."));
    notes.addAll(outcome.omissions());
    return notes;
  }
}
