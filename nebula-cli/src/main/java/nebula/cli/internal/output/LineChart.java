package nebula.cli.internal.output;

import com.google.common.base.Ascii;
import com.google.common.primitives.Doubles;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import nebula.text.internal.Words;

/**
 * L1 errors as lines over named points, on a logarithmic scale. Lines whose names agree up to a
 * comma share a colour, and the second of them is dashed.
 */
record LineChart(List<String> points, Map<String, List<Double>> lines) {
  private static final int WIDTH = 900;
  private static final int PLOT_HEIGHT = 300;
  private static final int LEFT = 110;
  private static final int TOP = 10;
  private static final int MAX_LABELS = 9;

  /** Errors below this power of ten, and zero, are drawn on the bottom line. */
  private static final int LOWEST_POWER = -5;

  String html() {
    double least = lines.values().stream().flatMap(List::stream).reduce(1.0, Math::min);
    int bottom = (int) Math.max(LOWEST_POWER, Math.min(-1, Math.floor(Math.log10(least))));
    StringBuilder legend = new StringBuilder("<div class=\"legend\">");
    StringBuilder svg =
        new StringBuilder(
            "<div class=\"scroll\"><svg viewBox=\"0 0 "
                + WIDTH
                + " "
                + (PLOT_HEIGHT + 45)
                + "\" role=\"img\" aria-label=\"L1 error; the table below has the figures\">\n");
    axes(svg, bottom, least);
    List<String> families = new ArrayList<>();
    lines.forEach(
        (name, errors) -> {
          String family = name.replaceFirst(",.*", "");
          String dashed = families.contains(family) ? "dashed" : "";
          if (dashed.isEmpty()) {
            families.add(family);
          }
          String look =
              "class=\"" + dashed + "\" style=\"color:var(--c" + families.indexOf(family) + ")\"";
          legend.append("<span><i %s></i>%s</span>".formatted(look, HtmlPage.escape(name)));
          svg.append(
              "<g %s><polyline points=\"%s\"/>"
                  .formatted(
                      look,
                      IntStream.range(0, errors.size())
                          .mapToObj(i -> x(i) + "," + y(errors.get(i), bottom))
                          .collect(Collectors.joining(" "))));
          for (int i = 0; i < errors.size(); i++) {
            svg.append(
                "<circle cx=\"%s\" cy=\"%s\" r=\"3\"><title>%s: %s</title></circle>"
                    .formatted(
                        x(i),
                        y(errors.get(i), bottom),
                        HtmlPage.escape(name),
                        Words.decimal(errors.get(i), 4)));
          }
          svg.append("</g>\n");
        });
    return legend + "</div>" + svg + "</svg></div>";
  }

  private void axes(StringBuilder svg, int bottom, double least) {
    for (int power = bottom; power <= 0; power++) {
      double error = Math.pow(10, power);
      String label =
          (power == bottom && least < error ? "≤ " : "")
              + BigDecimal.ONE.scaleByPowerOfTen(power).toPlainString();
      svg.append(
          "<line x1=\"80\" x2=\"%s\" y1=\"%2$s\" y2=\"%2$s\"/><text x=\"72\" y=\"%2$s\" dy=\"4\" text-anchor=\"end\">%3$s</text>%4$s"
              .formatted(WIDTH, y(error, bottom), label, "\n"));
    }
    int step = (points.size() + MAX_LABELS - 1) / MAX_LABELS;
    for (int i = 0; i < points.size(); i += step) {
      svg.append(
          "<text x=\"%s\" y=\"%s\" text-anchor=\"middle\">%s</text>"
              .formatted(
                  x(i), PLOT_HEIGHT + 35, HtmlPage.escape(Ascii.truncate(points.get(i), 14, "…"))));
    }
  }

  private String x(int point) {
    return Words.decimal(LEFT + (WIDTH - LEFT - 50.0) * point / Math.max(1, points.size() - 1), 1);
  }

  private static String y(double error, int bottom) {
    double top = Math.log10(2.5);
    return Words.decimal(
        TOP
            + PLOT_HEIGHT
                * (top - Doubles.constrainToRange(Math.log10(error), bottom, top))
                / (top - bottom),
        1);
  }
}
