package nebula.cli.internal.analyst;

import java.io.IOException;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.cli.internal.output.EpochsView;
import nebula.cli.internal.output.Format;
import nebula.results.internal.EpochList;
import nebula.text.internal.Words;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula epochs} lists a collection's epochs. */
@Command(
    name = "epochs",
    description = "Lists the epochs of a collection, with their dates, states and sizes.",
    footer = {
      "",
      "Examples:",
      "  nebula epochs browsers",
      "  nebula epochs browsers --format json"
    })
public final class EpochsCommand extends Action {
  @Mixin ResultsOptions results;

  @Option(
      names = "--format",
      paramLabel = "FORMAT",
      description = "${COMPLETION-CANDIDATES}. Default: table.")
  Format format = Format.TABLE;

  @Override
  protected void run(Context context) throws IOException {
    try (ResultsClient client = results.connect(context)) {
      new EpochsView(EpochList.read(client.source(results.id))).print(context.out(), format);
    }
    if (format == Format.CSV) {
      context.note(Words.FOR_THE_OPERATOR);
    }
  }
}
