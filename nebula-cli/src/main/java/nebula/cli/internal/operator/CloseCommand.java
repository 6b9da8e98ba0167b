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
import nebula.results.internal.EpochChoice;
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
      paramLabel = "EPOCH",
      description =
          "A number from nebula epochs, an instant, or a date that has only one epoch. Closing"
              + " cannot be undone.")
  EpochChoice choice;

  @Override
  protected void run(Context context) throws IOException {
    CollectionStatus collection;
    try (ResultsClient client = results.connect(context)) {
      collection = client.status(results.id);
    }
    Parameters parameters = new Parameters(collection.getCollection());
    long epoch = choice.exactly(parameters);
    if (parameters.usesHelper() && isOpen(context, parameters, collection, epoch)) {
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

  private boolean isOpen(
      Context context, Parameters parameters, CollectionStatus collection, long epoch) {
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
          .formatted(
              status.getEpoch(), results.id, Words.state(parameters, status.getState()), reports);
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
