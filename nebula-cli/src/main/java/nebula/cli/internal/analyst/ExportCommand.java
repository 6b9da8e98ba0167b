package nebula.cli.internal.analyst;

import java.io.IOException;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.results.internal.EpochChoice;
import nebula.results.internal.Export;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula export} writes the results that may be published. */
@Command(
    name = "export",
    description = "Writes the values of the closed epochs, in a form that is safe to publish.",
    footer = {
      "",
      "A row has the keys epoch, start, end, values, estimate, low and high. CSV has a",
      "column for each attribute in place of values. Notes go to standard error.",
      "",
      "Examples:",
      "  nebula export browsers --format csv > browsers.csv",
      "  nebula export browsers --since 2026-01-01 --format jsonl"
    })
public final class ExportCommand extends Action {
  @Mixin ResultsOptions results;

  @Option(
      names = "--since",
      paramLabel = "EPOCH",
      description = "The first epoch: a number, a date or final. Default: the oldest.")
  String since = "0";

  @Option(
      names = "--depth",
      paramLabel = "D",
      description =
          "How many leading attributes a row has. Publish only one depth of a nested collection."
              + " Default: all.")
  int depth;

  @Option(names = "--format", paramLabel = "FORMAT", description = "csv or jsonl. Default: csv.")
  Export.Format format = Export.Format.CSV;

  @Override
  protected void run(Context context) throws IOException {
    EpochChoice first = EpochChoice.parse(since);
    try (ResultsClient client = results.connect(context)) {
      Export export = Export.plan(client.source(results.id), first, depth);
      export.notes(format).forEach(context::note);
      export.write(context.out(), format);
    }
  }
}
