package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochList;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.EpochStatus;

/** Prints a collection's epochs in each format. */
public record EpochsView(EpochList list) {
  public void print(PrintWriter out, Format format) {
    Parameters parameters = list.parameters();
    String title =
        parameters.id() + ", in epochs of " + Words.duration(parameters.epochs().length());
    switch (format) {
      case TABLE -> {
        out.println(title);
        out.println();
        TextTable table = new TextTable(parameters.usesHelper() ? "rlllrl" : "rlllr");
        rows().forEach(table::row);
        table.print(out);
        out.println();
        Words.wrap(out, "", summary());
        out.println(Words.FOR_THE_OPERATOR);
      }
      case CSV -> list.csv(out);
      case JSON -> Json.print(out, list.json());
      case HTML ->
          new HtmlPage(title, Words.guarantee(parameters))
              .paragraph(Words.FOR_THE_OPERATOR)
              .section("Epochs", summary())
              .table(rows())
              .print(out);
    }
  }

  private List<List<String>> rows() {
    Parameters parameters = list.parameters();
    int columns = parameters.usesHelper() ? 6 : 5;
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("epoch", "start", "end", "state", "reports", "clients").subList(0, columns));
    for (EpochStatus status : list.epochs()) {
      rows.add(
          List.of(
                  String.valueOf(status.getEpoch()),
                  parameters.epochs().startOf(status.getEpoch()).toString(),
                  parameters.epochs().startOf(status.getEpoch() + 1).toString(),
                  Words.state(parameters, status.getState())
                      + (status.getExpired() ? ", expired" : ""),
                  Words.count((double) status.getReports()),
                  status.hasClients() ? Words.estimate(status.getClients()) : "")
              .subList(0, columns));
    }
    return rows;
  }

  private String summary() {
    Parameters parameters = list.parameters();
    if (list.epochs().isEmpty()) {
      return "The first epoch starts at " + parameters.epochs().start() + ".";
    }
    String omitted = "A past epoch is left out if it has no reports and was not closed by hand.";
    if (parameters.collection().hasThresholdOnly()) {
      return omitted;
    }
    return "Reports are not clients: they are counted with %s. %s"
        .formatted(
            parameters.usesHelper()
                ? new HelperEpoch(parameters, list.epochs().get(0)).reportsInclude()
                : "dummies included",
            omitted);
  }
}
