package nebula.cli.internal.output;

import com.google.common.collect.Lists;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import nebula.analysis.internal.simulation.Simulation;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.BinOrder;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Bin;
import org.jspecify.annotations.Nullable;

/**
 * Prints a simulation's estimates beside the truth, in each format.
 *
 * @param top how many bins the table and the chart show
 */
public record SimulationView(Simulation.Outcome outcome, int top) {
  private static final int BAR_CELLS = 22;

  public void print(PrintWriter out, Format format) {
    switch (format) {
      case TABLE -> table(out);
      case CSV -> csv(out);
      case JSON -> out.println(Json.pretty(json()));
      case HTML -> html().print(out);
    }
  }

  private void table(PrintWriter out) {
    out.println(headline());
    out.println(Words.guarantee(outcome.parameters()));
    aboutTheHelper().forEach(sentence -> Words.wrap(out, "", sentence));
    out.println();
    List<Bin> shown = shown();
    if (!shown.isEmpty()) {
      Map<List<String>, Long> truth = outcome.truth().at(shown.get(0).getValuesCount());
      double largest =
          shown.stream()
              .mapToDouble(bin -> Math.max(bin.getEstimate(), (double) holders(truth, bin)))
              .max()
              .orElseThrow();
      TextTable table =
          new TextTable("lrlrl")
              .row(
                  Words.record(outcome.truth().names().subList(0, shown.get(0).getValuesCount())),
                  "true",
                  "",
                  "estimate",
                  "");
      for (Bin bin : shown) {
        double holders = (double) holders(truth, bin);
        table.row(
            Words.record(bin.getValuesList()),
            Words.count(holders),
            TextTable.bar(holders / largest, BAR_CELLS),
            Words.count(bin.getEstimate()),
            TextTable.bar(bin.getEstimate() / largest, BAR_CELLS));
      }
      table.print(out);
      out.println();
    }
    TextTable depths = new TextTable("lrrrr");
    depthRows().forEach(depths::row);
    depths.print(out);
    out.println();
    out.println(hidden());
  }

  private void csv(PrintWriter out) {
    Map<List<String>, Long> truth = outcome.truth().at(outcome.truth().depth());
    Map<String, Object> sameInEachRow = new LinkedHashMap<>();
    outcome
        .clients()
        .ifPresent(
            clients -> {
              sameInEachRow.put("estimated_clients", Words.decimal(clients.getValue(), 1));
              sameInEachRow.put("sealing_ran", outcome.sealed());
            });
    Csv.row(
        out,
        outcome.truth().names(),
        cells(
            sameInEachRow.keySet(),
            "count",
            "estimate",
            "estimate_low",
            "estimate_high",
            "true_count"));
    for (Bin bin : inOwnOrder(outcome.deepest().bins())) {
      Csv.row(
          out,
          bin.getValuesList(),
          cells(
              sameInEachRow.values(),
              bin.getCount(),
              Words.decimal(bin.getEstimate(), 1),
              Words.decimal(bin.getEstimateLow(), 1),
              Words.decimal(bin.getEstimateHigh(), 1),
              holders(truth, bin)));
    }
  }

  private static Object[] cells(Collection<?> last, Object... first) {
    return Stream.concat(Arrays.stream(first), last.stream()).toArray();
  }

  private Map<String, @Nullable Object> json() {
    Map<List<String>, Long> truth = outcome.truth().at(outcome.truth().depth());
    List<Object> bins = new ArrayList<>();
    for (Bin bin : inOwnOrder(outcome.deepest().bins())) {
      Map<String, @Nullable Object> item = Json.bin(bin);
      item.put("trueCount", holders(truth, bin));
      bins.add(item);
    }
    Map<String, @Nullable Object> json =
        Json.object(
            "attributes",
            outcome.truth().names(),
            "nested",
            outcome.parameters().collection().getNested(),
            "threshold",
            outcome.parameters().threshold(),
            "samplingRate",
            outcome.parameters().samplingRate(),
            "clients",
            outcome.truth().clients(),
            "reports",
            outcome.reports(),
            "dummies",
            outcome.dummies(),
            "hiddenValues",
            outcome.deepest().hiddenValues(),
            "hiddenClients",
            outcome.deepest().hiddenClients(),
            "seconds",
            outcome.elapsed().toMillis() / 1000.0,
            "errors",
            outcome.depths().stream().map(Simulation.Depth::error).toList());
    outcome
        .clients()
        .ifPresent(
            clients -> {
              json.put("kind", Words.kind(outcome.parameters()));
              json.put("sealingRan", outcome.sealed());
              json.put(
                  "estimatedClients",
                  Json.object(
                      "estimate",
                      clients.getValue(),
                      "estimateLow",
                      clients.getLow(),
                      "estimateHigh",
                      clients.getHigh()));
              json.put("notes", caveats(outcome.parameters(), outcome.sealed()));
            });
    json.put("bins", bins);
    return json;
  }

  private HtmlPage html() {
    HtmlPage page =
        new HtmlPage(
            "Nebula on " + Words.record(outcome.truth().names()),
            headline() + ". " + Words.guarantee(outcome.parameters()) + ".");
    aboutTheHelper().forEach(page::paragraph);
    page.section("True against estimated", hidden());
    List<Bin> shown = shown();
    if (!shown.isEmpty()) {
      Map<List<String>, Long> truth = outcome.truth().at(shown.get(0).getValuesCount());
      BarChart chart = new BarChart("Estimated clients, with a 95% interval", "True count");
      shown.forEach(bin -> chart.add(bin, "", (double) holders(truth, bin)));
      page.figure(chart.html());
    }
    page.section("Error by depth", ComparisonView.MEASURE);
    if (outcome.depths().size() > 1) {
      page.figure(
          new LineChart(
                  outcome.truth().names(),
                  Map.of("Nebula", outcome.depths().stream().map(Simulation.Depth::error).toList()))
              .html());
    }
    return page.table(depthRows());
  }

  /** Returns the largest bins of the deepest level that has any. */
  private List<Bin> shown() {
    List<Bin> bins =
        Lists.reverse(outcome.depths()).stream()
            .map(Simulation.Depth::bins)
            .filter(level -> !level.isEmpty())
            .findFirst()
            .orElse(List.of());
    return inOwnOrder(bins.subList(0, Math.min(top, bins.size())));
  }

  private List<Bin> inOwnOrder(List<Bin> bins) {
    return BinOrder.unranked(outcome.parameters(), bins, Bin::getValuesList);
  }

  private List<List<String>> depthRows() {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("down to", "values revealed", "values hidden", "clients hidden", "L1 error"));
    for (int i = 0; i < outcome.depths().size(); i++) {
      Simulation.Depth depth = outcome.depths().get(i);
      rows.add(
          List.of(
              outcome.truth().names().get(i),
              Words.count(depth.bins().size()),
              Words.count(depth.hiddenValues()),
              Words.percent(depth.hiddenClients() / (double) outcome.truth().clients()),
              Words.decimal(depth.error(), 4)));
    }
    return rows;
  }

  private String headline() {
    return (outcome.parameters().usesHelper()
            ? "%s clients uploaded %s reports, and the helper added %s, in %s s"
            : "%s clients sent %s reports, with %s dummies, in %s s")
        .formatted(
            Words.count((double) outcome.truth().clients()),
            Words.count((double) outcome.reports()),
            Words.count((double) outcome.dummies()),
            Words.decimal(outcome.elapsed().toMillis() / 1000.0, 1));
  }

  private List<String> aboutTheHelper() {
    return Stream.concat(
            outcome.clients().stream()
                .map(clients -> "Estimated number of clients: " + Words.estimate(clients) + "."),
            caveats(outcome.parameters(), outcome.sealed()).stream())
        .toList();
  }

  /** Returns the sentences that say how a run through a helper differs from a deployment. */
  public static List<String> caveats(Parameters parameters, boolean sealed) {
    List<String> caveats = new ArrayList<>();
    if (parameters.isListed()) {
      caveats.add(
          "The lists are the values found in the file, and make "
              + Words.count(parameters.cells().size())
              + " cells. Real lists are written before any data is seen.");
    }
    if (parameters.usesHelper() && !sealed) {
      caveats.add(
          (parameters.isListed() ? "Sealing is" : "Sealing and the clients' blanks are")
              + " left out, since this many reports would take minutes. The estimates are as"
              + " accurate as with sealing.");
    }
    return caveats;
  }

  private String hidden() {
    if (outcome.parameters().isListed()) {
      return "Listed values have no threshold: every cell shows, with noise.";
    }
    Simulation.Depth deepest = outcome.deepest();
    if (deepest.hiddenValues() == 0) {
      return "Every value was common enough to be revealed.";
    }
    return "Stayed hidden: "
        + Words.count(deepest.hiddenValues())
        + " values with fewer than "
        + outcome.parameters().threshold()
        + " reports each, held by "
        + Words.count((double) deepest.hiddenClients())
        + " clients.";
  }

  private static long holders(Map<List<String>, Long> truth, Bin bin) {
    return truth.getOrDefault(bin.getValuesList(), 0L);
  }
}
