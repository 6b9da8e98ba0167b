package nebula.cli.internal.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.common.html.HtmlEscapers;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintWriter;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.stream.Collectors;
import nebula.text.internal.SafeText;

/** A page that needs no other file and runs no script. All text given to it is escaped. */
final class HtmlPage {
  private final String title;
  private final StringBuilder body = new StringBuilder();

  HtmlPage(String title, String lead) {
    this.title = escape(title);
    body.append("<h1>")
        .append(this.title)
        .append("</h1>\n<p class=\"lead\">")
        .append(escape(lead))
        .append("</p>\n");
  }

  HtmlPage section(String heading, String text) {
    body.append("<h2>").append(escape(heading)).append("</h2>\n");
    return text.isEmpty() ? this : paragraph(text);
  }

  HtmlPage paragraph(String text) {
    body.append("<p>").append(escape(text)).append("</p>\n");
    return this;
  }

  /** Takes markup from a chart, which has done its own escaping. */
  HtmlPage figure(String chart) {
    body.append("<figure>").append(chart).append("</figure>\n");
    return this;
  }

  /** The first row is the header. */
  HtmlPage table(List<List<String>> rows) {
    body.append("<div class=\"scroll\"><table>\n");
    for (int i = 0; i < rows.size(); i++) {
      String tag = i == 0 ? "th" : "td";
      body.append(
          rows.get(i).stream()
              .map(cell -> "<" + tag + ">" + escape(cell) + "</" + tag + ">")
              .collect(Collectors.joining("", "<tr>", "</tr>\n")));
    }
    body.append("</table></div>\n");
    return this;
  }

  void print(PrintWriter out) {
    out.print(
        """
        <!DOCTYPE html>
        <html lang="en">
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
        """);
    out.print(
        "<title>"
            + title
            + "</title>\n<style>\n"
            + styles()
            + "</style>\n<main>\n"
            + body
            + "</main>\n</html>\n");
  }

  static String escape(String text) {
    return HtmlEscapers.htmlEscaper().escape(SafeText.forTerminal(text));
  }

  private static String styles() {
    try (InputStream in = requireNonNull(HtmlPage.class.getResourceAsStream("page.css"))) {
      return new String(in.readAllBytes(), UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
