package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.List;
import java.util.stream.Stream;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;
import nebula.text.internal.Words;
import nebula.v1.WatchRevealsResponse;

/** Values as they are revealed, one a line. */
public record RevealView(PrintWriter out, Format format, List<String> names) {
  public void start() {
    if (format == Format.CSV) {
      Csv.row(out, names, "epoch", "state");
    }
    out.flush();
  }

  public void print(WatchRevealsResponse reveal) {
    String state = Words.state(reveal.getState());
    switch (format) {
      case JSON ->
          out.println(
              Json.line(
                  Json.object(
                      "epoch",
                      reveal.getEpoch(),
                      "state",
                      state,
                      "values",
                      reveal.getValuesList())));
      case CSV ->
          Csv.row(
              out,
              Stream.concat(reveal.getValuesList().stream(), Stream.generate(() -> ""))
                  .limit(names.size())
                  .toList(),
              reveal.getEpoch(),
              state);
      default ->
          out.println(
              "epoch "
                  + reveal.getEpoch()
                  + "  "
                  + state
                  + "  "
                  + SafeText.forTerminal(Words.record(reveal.getValuesList())));
    }
    out.flush();
  }
}
