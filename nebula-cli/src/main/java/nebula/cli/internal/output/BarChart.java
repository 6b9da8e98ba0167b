package nebula.cli.internal.output;

import java.util.ArrayList;
import java.util.List;
import java.util.function.DoubleFunction;
import nebula.text.internal.Words;
import nebula.v1.Bin;

/** Horizontal bars with intervals, each with a thin second bar if there is a reference. */
final class BarChart {
  private final String legend;
  private final String referenceLegend;
  private final List<Bar> bars = new ArrayList<>();

  private record Bar(
      String label, String figure, double value, double low, double high, double reference) {}

  /** An empty {@code referenceLegend} leaves the second bars out. */
  BarChart(String legend, String referenceLegend) {
    this.legend = legend;
    this.referenceLegend = referenceLegend;
  }

  /** The {@code mark} goes before the figure, as a sign of a lower bound does. */
  void add(Bin bin, String mark, double reference) {
    bars.add(
        new Bar(
            Words.record(bin.getValuesList()),
            mark + Words.count(bin.getEstimate()),
            bin.getEstimate(),
            bin.getEstimateLow(),
            bin.getEstimateHigh(),
            reference));
  }

  void add(String label, double mean, double deviation) {
    bars.add(
        new Bar(
            label,
            Words.decimal(mean, 4),
            mean,
            Math.max(0, mean - deviation),
            mean + deviation,
            0));
  }

  String html() {
    double full =
        bars.stream()
            .mapToDouble(bar -> Math.max(bar.high(), bar.reference()))
            .reduce(Double.MIN_NORMAL, Math::max);
    DoubleFunction<String> width = value -> Words.decimal(100 * value / full, 2) + "%";
    boolean referenced = !referenceLegend.isEmpty();
    StringBuilder html =
        new StringBuilder("<div class=\"legend\">")
            .append(key("c0", legend))
            .append(referenced ? key("reference", referenceLegend) : "")
            .append("</div><div class=\"bars\">\n");
    for (Bar bar : bars) {
      html.append(
          "<span>%s</span><div class=\"track\"><div style=\"width:%s\"></div>"
              .formatted(HtmlPage.escape(bar.label()), width.apply(bar.value())));
      if (bar.high() > bar.low()) {
        html.append(
            "<div class=\"interval\" style=\"left:%s;width:%s\"></div>"
                .formatted(width.apply(bar.low()), width.apply(bar.high() - bar.low())));
      }
      if (referenced) {
        html.append(
            "<div class=\"reference\" style=\"width:%s\"></div>"
                .formatted(width.apply(bar.reference())));
      }
      html.append("</div><b>")
          .append(bar.figure())
          .append(referenced ? " <small>true " + Words.count(bar.reference()) + "</small>" : "")
          .append("</b>\n");
    }
    return html.append("</div>").toString();
  }

  private static String key(String colour, String text) {
    return "<span><i style=\"color:var(--%s)\"></i>%s</span>"
        .formatted(colour, HtmlPage.escape(text));
  }
}
