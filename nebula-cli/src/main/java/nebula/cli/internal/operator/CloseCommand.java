package nebula.cli.internal.operator;

import com.google.common.collect.Comparators;
import java.io.IOException;
import java.time.Duration;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.text.internal.Words;
import nebula.v1.EpochStatus;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula close}. */
@Command(
    name = "close",
    description =
        "Closes an epoch now: its histogram becomes final, and all that stayed hidden is erased.",
    footer = {"", "Example:", "  nebula close browsers --epoch 155"})
public final class CloseCommand extends Action {
  @Mixin ResultsOptions results;

  @Option(
      names = "--epoch",
      required = true,
      paramLabel = "N",
      description = "The epoch, as nebula histogram shows it. Closing cannot be undone.")
  long epoch;

  @Override
  protected void run(Context context) throws IOException {
    require(epoch >= 0, "--epoch must not be negative");
    try (ResultsClient client = results.connect(context)) {
      client.collection(results.id);
    }
    // The server is there, and closing waits for its backlog.
    results.connection.timeout =
        Comparators.max(results.connection.timeout, Duration.ofMinutes(10));
    try (ResultsClient client = results.connect(context)) {
      EpochStatus status = client.close(results.id, epoch);
      context
          .out()
          .println(
              "Epoch "
                  + epoch
                  + " of "
                  + results.id
                  + " is "
                  + Words.state(status.getState())
                  + ", with "
                  + Words.count((double) status.getReports())
                  + " reports.");
    }
  }
}
