package nebula.cli.internal.output;

import java.util.List;
import java.util.Objects;
import java.util.stream.DoubleStream;
import nebula.results.internal.Change;
import nebula.results.internal.Trend;
import nebula.text.internal.Words;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;

/**
 * A trend as lines over time, each in the band of its intervals. A line breaks at a gap, and an
 * epoch that may lack reports has hollow points that no line joins.
 */
final class TrendChart {
  private static final int WIDTH = 900;
  private static final int LEFT = 90;
  private static final int RIGHT = WIDTH - 60;
  private static final int TOP = 14;
  private static final int BOTTOM = 334;
  private static final int COLOURS = 8;
  private static final int MAX_LABELS = 6;

  private final Trend trend;
  private final long first;
  private final long last;
  private final double step;
  private final double ceiling;
  private final StringBuilder svg = new StringBuilder();

  /** The trend must have an epoch. */
  TrendChart(Trend trend) {
    this.trend = trend;
    first = trend.epochs().get(0).getEpoch();
    last = trend.epochs().get(trend.epochs().size() - 1).getEpoch();
    double highest =
        trend
            .points()
            .map(Trend.Point::estimate)
            .filter(Objects::nonNull)
            .mapToDouble(Estimate::getHigh)
            .reduce(5, Math::max);
    double power = Math.pow(10, Math.floor(Math.log10(highest / 5)));
    step =
        DoubleStream.of(1, 2, 5)
            .map(factor -> factor * power)
            .filter(candidate -> 6 * candidate >= highest)
            .findFirst()
            .orElse(10 * power);
    ceiling = step * Math.ceil(highest / step);
  }

  String html() {
    axes();
    StringBuilder legend = new StringBuilder("<div class=\"legend\">");
    for (int i = 0; i < trend.series().size(); i++) {
      Trend.Series series = trend.series().get(i);
      String name = HtmlPage.escape(Words.record(series.values()));
      String look =
          "class=\"%s\" style=\"color:var(--c%s)\""
              .formatted(i / COLOURS % 2 == 0 ? "" : "dashed", i % COLOURS);
      legend.append("<span><i %s></i>%s</span>".formatted(look, name));
      svg.append("<g ").append(look).append('>');
      draw(name, series.points());
      svg.append("</g>\n");
    }
    return legend
        + "</div><div class=\"scroll\"><svg viewBox=\"0 0 %s %s\" role=\"img\" aria-label=\"Clients over the epochs; the table below has the figures\">"
            .formatted(WIDTH, BOTTOM + 50)
        + svg
        + "</svg></div>";
  }

  private void axes() {
    for (int i = 0; i * step <= ceiling; i++) {
      svg.append(
          "<line x1=\"%s\" x2=\"%s\" y1=\"%3$s\" y2=\"%3$s\"/>"
              .formatted(LEFT - 12, RIGHT + 12, y(i * step)));
      label(String.valueOf(LEFT - 20), y(i * step), "end", Words.count(i * step));
    }
    for (long epoch = first; epoch <= last; epoch += (last - first) / MAX_LABELS + 1) {
      label(x(epoch), String.valueOf(BOTTOM + 18), "middle", "epoch " + epoch);
      label(x(epoch), String.valueOf(BOTTOM + 35), "middle", TrendView.start(trend, epoch));
    }
  }

  private void label(String x, String y, String anchor, String text) {
    svg.append(
        "<text x=\"%s\" y=\"%s\" dy=\"4\" text-anchor=\"%s\">%s</text>"
            .formatted(x, y, anchor, text));
  }

  private void draw(String name, List<Trend.Point> points) {
    for (int from = 0, to = 1; from < points.size(); from = to++) {
      while (to < points.size() && joins(points.get(to - 1), points.get(to))) {
        to++;
      }
      if (points.get(from).estimate() != null) {
        stretch(name, points.subList(from, to));
      }
    }
  }

  /** Draws points that all have estimates. A point that is alone has a bar for its band. */
  private void stretch(String name, List<Trend.Point> points) {
    StringBuilder line = new StringBuilder();
    StringBuilder band = new StringBuilder();
    StringBuilder marks = new StringBuilder();
    for (Trend.Point point : points) {
      Estimate estimate = Objects.requireNonNull(point.estimate());
      EpochStatus epoch = point.epoch();
      String x = x(epoch.getEpoch());
      String y = y(estimate.getValue());
      line.append(x).append(',').append(y).append(' ');
      band.insert(0, x + "," + y(estimate.getLow()) + " ");
      band.append(x).append(',').append(y(estimate.getHigh())).append(' ');
      String title =
          "<title>%s, epoch %s: %s</title>"
              .formatted(name, epoch.getEpoch(), Words.estimate(estimate));
      if (point.change() == Change.UP || point.change() == Change.DOWN) {
        marks.append(
            "<path d=\"M%s,%s %s z\">%s</path>"
                .formatted(
                    x,
                    y,
                    point.change() == Change.UP ? "m0,-8 7,13 h-14" : "m0,8 7,-13 h-14",
                    title));
      } else {
        boolean complete = Trend.isComplete(epoch);
        marks.append(
            "<circle class=\"%s\" cx=\"%s\" cy=\"%s\" r=\"%s\">%s</circle>"
                .formatted(
                    complete ? "" : "hollow",
                    x,
                    y,
                    complete && last - first > 60 ? 1.5 : 3,
                    title));
      }
    }
    svg.append(
        "<polygon class=\"%s\" points=\"%s\"/><polyline points=\"%s\"/>%s"
            .formatted(points.size() == 1 ? "alone" : "", band, line, marks));
  }

  private static boolean joins(Trend.Point before, Trend.Point after) {
    return before.estimate() != null
        && after.estimate() != null
        && Trend.isComplete(before.epoch())
        && Trend.isComplete(after.epoch())
        && before.epoch().getEpoch() + 1 == after.epoch().getEpoch();
  }

  private String x(long epoch) {
    double along = last == first ? 0.5 : (epoch - first) / (double) (last - first);
    return Words.decimal(LEFT + (RIGHT - LEFT) * along, 1);
  }

  private String y(double clients) {
    return Words.decimal(BOTTOM - (BOTTOM - TOP) * clients / ceiling, 1);
  }
}
