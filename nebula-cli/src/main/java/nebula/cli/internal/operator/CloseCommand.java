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

/** {@code nebula close} closes an epoch ahead of its schedule. */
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
    // The aggregator has answered, so a long wait from here on is its backlog and not an outage.
    results.connection.timeout =
        Comparators.max(results.connection.timeout, Duration.ofMinutes(10));
    try (ResultsClient client = results.connect(context)) {
      EpochStatus status = client.close(results.id, epoch);
      String state = Words.state(status.getState());
      String reports = Words.count((double) status.getReports());
      context
          .out()
          .println(
              "Epoch %s of %s is %s, with %s reports."
                  .formatted(epoch, results.id, state, reports));
    }
  }
}
