package nebula.cli.internal.analyst;

import java.io.IOException;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.TrendView;
import nebula.results.internal.EpochChoice;
import nebula.results.internal.ResultSource;
import nebula.results.internal.Slice;
import nebula.results.internal.Trend;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula trend} prints some values over the epochs. */
@Command(
    name = "trend",
    description = "Shows values over the epochs, and marks changes larger than the noise.",
    footer = {
      "",
      "Examples:",
      "  nebula trend browsers",
      "  nebula trend browsers --where os=Linux --by browser --since 2026-01-01",
      "  nebula trend browsers --format html > trend.html"
    })
public final class TrendCommand extends Action {
  @Mixin ResultsOptions results;

  @Mixin SliceOptions question;

  @Option(
      names = "--top",
      paramLabel = "N",
      description =
          "The N most common values of the latest closed epoch. Default: ${DEFAULT-VALUE}.")
  int top = Trend.DEFAULT_TOP;

  @Option(
      names = "--since",
      paramLabel = "EPOCH",
      description = "The first epoch: a number, a date or final. Default: the oldest.")
  @Nullable EpochChoice since;

  @Option(
      names = "--until",
      paramLabel = "EPOCH",
      description = "The last epoch, named in the same way. Default: the current one.")
  @Nullable EpochChoice until;

  @Option(
      names = "--format",
      paramLabel = "FORMAT",
      description = "${COMPLETION-CANDIDATES}. html has a chart. Default: table.")
  Format format = Format.TABLE;

  @Override
  protected void run(Context context) throws IOException {
    Slice slice = question.slice();
    try (ResultsClient client = results.connect(context)) {
      ResultSource source = client.source(results.id);
      long first = since == null ? 0 : since.since(source);
      long last = until == null ? Long.MAX_VALUE : until.until(source);
      require(first <= last, "--since is epoch " + first + ", which is after --until, " + last);
      new TrendView(Trend.read(source, slice, top, first, last)).print(context.out(), format);
    }
  }
}
