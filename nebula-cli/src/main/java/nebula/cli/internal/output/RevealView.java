package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;
import nebula.text.internal.Words;
import nebula.v1.WatchRevealsResponse;

/** Prints values as they are revealed, one on each line. */
public record RevealView(
    PrintWriter out, Format format, Parameters parameters, List<String> names) {
  /**
   * Prints the header, and returns a watcher that prints reveals until the output fails.
   *
   * @param skipRepeats whether to print a prefix once in an epoch, though several records share it
   */
  public Predicate<WatchRevealsResponse> start(boolean skipRepeats) {
    if (format == Format.CSV) {
      Csv.row(out, names, "epoch", "state");
    }
    out.flush();
    Set<List<Object>> shown = new HashSet<>();
    return reveal -> {
      List<String> values = reveal.getValuesList().stream().limit(names.size()).toList();
      if (!skipRepeats || shown.add(List.of(reveal.getEpoch(), values))) {
        print(reveal.toBuilder().clearValues().addAllValues(values).build());
      }
      return !out.checkError();
    };
  }

  void print(WatchRevealsResponse reveal) {
    String state = Words.state(parameters, reveal.getState());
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
