package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import nebula.analysis.internal.advice.Advice;
import nebula.analysis.internal.advice.Advice.Column;
import nebula.analysis.internal.advice.Advice.Option;
import nebula.analysis.internal.advice.Advice.Prefix;
import nebula.analysis.internal.baseline.Forecast;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;

/** Prints the advice on a collection with this id. */
public record AdviceView(Advice advice, String id) {
  private static final String WARNING =
      "The sample must not be the private data itself. Its names, sizes and listed values go into"
          + " the collection file, which is public, and no guarantee covers them. Use public, test"
          + " or made-up data that resembles the clients'.";

  public void printTable(PrintWriter out) {
    Parameters advised = advice.advised().parameters();
    paragraph(out, WARNING);
    paragraph(
        out,
        "Expected for %s clients in an epoch at ε = %s and δ = %s, from a sample of %s:"
            .formatted(
                Words.count((double) advice.clients()),
                Words.brief(advised.epsilon()),
                Words.brief(advised.delta()),
                Words.count((double) advice.sampleSize())));
    TextTable options =
        new TextTable("lrrrrrl")
            .row("kind", "τ", "error", "hidden", "upload bytes", "helper's additions", "");
    for (Option option : advice.options()) {
      Parameters parameters = option.parameters();
      options.row(
          Words.kind(parameters),
          parameters.isListed() ? "–" : String.valueOf(parameters.threshold()),
          Words.decimal(option.forecast().error(), 4),
          Words.percent(option.forecast().hiddenShare()),
          Words.count((double) new HelperFigures(parameters).uploadBytes()),
          Words.count((double) parameters.expectedAdditions()),
          option.equals(advice.advised()) ? "← advised" : "");
    }
    options.print(out);
    out.println();
    paragraph(
        out,
        "The error adds up how far each record's share is off, from 0 to 2. Hidden clients hold a"
            + " record that is too rare to show, or a value that is not listed.");
    printAttributes(out);
    notes().forEach(note -> paragraph(out, note));
    out.println("To make the advised collection:");
    out.println();
    out.println("  " + new CreateLine(id, advised).forShell(" \\\n      ") + " > " + id + ".json");
  }

  private void printAttributes(PrintWriter out) {
    TextTable columns =
        new TextTable("lrrr").row("attribute", "values seen", "longest bytes", "size if open");
    for (Column column : advice.columns()) {
      columns.row(
          column.name(),
          Words.count(column.values()),
          Words.count(column.longestBytes()),
          Words.count(column.maxBytes()));
    }
    columns.print(out);
    out.println();
    if (advice.columns().size() == 1) {
      return;
    }
    paragraph(
        out,
        "Open values at τ = %s give these figures if the collection ends at an attribute. With --nested one collection gives every row, under a weaker guarantee."
            .formatted(advice.orderThreshold()));
    List<String> titles = List.of("advised order", "the file's order");
    for (int i = 0; i < advice.orders().size(); i++) {
      TextTable order = new TextTable("lrr").row(titles.get(i), "error", "hidden");
      String lead = "";
      for (Prefix prefix : advice.orders().get(i)) {
        order.row(
            lead + prefix.attribute(),
            Words.decimal(prefix.forecast().error(), 4),
            Words.percent(prefix.forecast().hiddenShare()));
        lead = "+ ";
      }
      order.print(out);
      out.println();
    }
  }

  public void printJson(PrintWriter out) {
    Parameters advised = advice.advised().parameters();
    CreateLine line = new CreateLine(id, advised);
    out.println(
        Json.pretty(
            Json.object(
                "warning", WARNING,
                "clients", advice.clients(),
                "sampleSize", advice.sampleSize(),
                "epsilon", advised.epsilon(),
                "delta", advised.delta(),
                "unseenShare", advice.unseenShare(),
                "advised", json(advice.advised()),
                "options", advice.options().stream().map(AdviceView::json).toList(),
                "attributes", advice.columns().stream().map(AdviceView::json).toList(),
                "orderThreshold", advice.orderThreshold(),
                "orders",
                    advice.orders().stream()
                        .map(order -> order.stream().map(AdviceView::json).toList())
                        .toList(),
                "notes", notes(),
                "command", line.forShell(" "),
                "arguments", line.arguments())));
  }

  private List<String> notes() {
    List<String> notes = new ArrayList<>(advice.omissions());
    if (advice.unseenShare() >= 0.0001) {
      notes.add(
          "About %s of the clients will have a value that the sample lacks. The figures allow for them."
              .formatted(Words.percent(advice.unseenShare())));
    }
    if (advice.rough()) {
      notes.add(
          "The figures are rough: the sample is too small to tell which of its rarest records"
              + " would show among so many clients. A larger sample would tell.");
    }
    Forecast forecast = advice.advised().forecast();
    if (forecast.hiddenShare() > 0.5 || forecast.error() > 0.5) {
      notes.add(
          "Even the advised collection would tell little. Choose fewer attributes with --columns,"
              + " make their values coarser, or count more clients in a longer epoch.");
    }
    notes.add(
        advice.advised().parameters().isListed()
            ? "A client cannot report a value that is not listed. Add those that the sample lacks,"
                + " and one such as \"other\" for the app to fall back on."
            : "A client cannot report a value that is longer than its attribute's size. The sizes"
                + " leave a quarter to spare, and a larger one costs only bytes.");
    return notes;
  }

  private static Map<String, @Nullable Object> json(Option option) {
    Parameters parameters = option.parameters();
    return Json.object(
        "kind", Words.kind(parameters),
        "threshold", parameters.isListed() ? null : parameters.threshold(),
        "error", option.forecast().error(),
        "hiddenShare", option.forecast().hiddenShare(),
        "uploadBytes", new HelperFigures(parameters).uploadBytes(),
        "expectedAdditions", parameters.expectedAdditions());
  }

  private static Map<String, @Nullable Object> json(Column column) {
    return Json.object(
        "name", column.name(),
        "valuesSeen", column.values(),
        "longestBytes", column.longestBytes(),
        "maxBytes", column.maxBytes());
  }

  private static Map<String, @Nullable Object> json(Prefix prefix) {
    return Json.object(
        "attribute", prefix.attribute(),
        "error", prefix.forecast().error(),
        "hiddenShare", prefix.forecast().hiddenShare());
  }

  private static void paragraph(PrintWriter out, String text) {
    Words.wrap(out, "", text);
    out.println();
  }
}
