package nebula.cli.internal.operator;

import com.google.common.collect.Comparators;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Words;
import nebula.v1.CollectionStatus;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula close} closes an epoch ahead of its schedule. */
@Command(
    name = "close",
    description =
        "Closes an epoch now: its histogram becomes final, and all that stayed hidden is erased."
            + " With a helper, uploads that are not delivered yet are lost, and the results are"
            + " then not for publication.",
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
    CollectionStatus collection;
    try (ResultsClient client = results.connect(context)) {
      collection = client.status(results.id);
    }
    Parameters parameters = new Parameters(collection.getCollection());
    if (parameters.usesHelper() && isOpen(context, parameters, collection)) {
      context.note(
          "Warning: this epoch would close by itself after the helper's delivery. Closing it sooner"
              + " loses every upload that is not delivered yet, and leaves results that are not for"
              + " publication.");
    }
    // The aggregator has answered, so a long wait from here on is its backlog and not an outage.
    results.connection.timeout =
        Comparators.max(results.connection.timeout, Duration.ofMinutes(10));
    try (ResultsClient client = results.connect(context)) {
      context.out().println(outcome(parameters, client.close(results.id, epoch)));
    }
  }

  private boolean isOpen(Context context, Parameters parameters, CollectionStatus collection) {
    Instant now = context.clock().instant();
    return collection.getEpochsList().stream()
        .filter(status -> status.getEpoch() == epoch)
        .findFirst()
        .map(status -> status.getState() == EpochState.EPOCH_STATE_OPEN)
        .orElse(
            parameters.epochs().hasStarted(epoch, now)
                && epoch >= parameters.epochs().firstOpen(now));
  }

  private String outcome(Parameters parameters, EpochStatus status) {
    String reports = Words.count((double) status.getReports());
    if (!parameters.usesHelper()) {
      return "Epoch %s of %s is %s, with %s reports."
          .formatted(epoch, results.id, Words.state(parameters, status.getState()), reports);
    }
    HelperEpoch closed = new HelperEpoch(parameters, status);
    return "%s.%nSealed reports: %s, %s.%n%s"
        .formatted(
            Words.epoch(parameters, status),
            reports,
            closed.reportsInclude(),
            closed.isForPublication()
                ? "Clients: " + Words.estimate(status.getClients()) + "."
                : closed.caveat());
  }
}
