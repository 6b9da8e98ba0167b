package nebula.cli.internal.developer;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.cli.internal.common.CheckedRecords;
import nebula.cli.internal.common.ConnectionHints;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.InputOptions;
import nebula.cli.internal.common.Progress;
import nebula.cli.internal.common.RouteOptions;
import nebula.cli.internal.common.StateOptions;
import nebula.client.internal.delivery.BulkClient;
import nebula.client.internal.delivery.Participant;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.delivery.TrySchedule;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.reporting.Kinds;
import nebula.core.internal.reporting.Reporter;
import nebula.core.internal.reporting.Uploader;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.text.internal.SafeText;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula submit}. */
@Command(
    name = "submit",
    description = "Reports one client's record, or a file with a client on each row.",
    footer = {
      "",
      "Examples:",
      "  nebula submit --collection browsers.json --randomness localhost:7100 \\",
      "      --aggregator localhost:7200 Firefox",
      "  nebula submit --collection themes.json --helper https://helper.example dark",
      "  nebula submit ... --file browsers.csv"
    })
public final class SubmitCommand extends CryptoAction {
  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Option(
      names = "--randomness",
      paramLabel = "HOST:PORT",
      description = "The randomness server, for a collection without a helper.")
  @Nullable String randomness;

  @Option(
      names = "--helper",
      paramLabel = "URL",
      description = "The helper's web port, for open or listed values. They need no other server.")
  @Nullable String helper;

  @Mixin RouteOptions route;

  @CommandLine.Parameters(paramLabel = "VALUE", description = "A value for each attribute.")
  List<String> values = new ArrayList<>();

  @Option(
      names = "--file",
      paramLabel = "FILE",
      description =
          "CSV, a list of values or JSON; - for standard input. Sending it twice counts it"
              + " twice.")
  @Nullable Path file;

  @Mixin StateOptions state;
  @Mixin ConnectionOptions connection;
  @Mixin InputOptions input;

  @Override
  protected void run(Context context) throws IOException {
    require(values.isEmpty() != (file == null), "give either values or --file");
    Parameters parameters = load(collection);
    if (helper != null) {
      if (randomness != null || route.isGiven()) {
        Kinds.requireNoHelper(parameters);
      }
      submitToHelper(context, parameters, helper);
      return;
    }
    Kinds.requireNoHelper(parameters);
    require(randomness != null, "give --randomness, the address of the randomness server");
    if (route.isScheduled()) {
      TrySchedule.requireGrace(parameters);
    }
    try (Route way = route.open(context, parameters, connection.connections(context));
        RandomnessClient server =
            connection.randomness(context, requireNonNull(randomness), parameters)) {
      if (file == null) {
        submitValues(
            context,
            parameters,
            new Participant(
                parameters,
                context.primitives(),
                server,
                way,
                state.store(context),
                context.clock()));
      } else {
        try (CheckedRecords records = new CheckedRecords(context, file, input, parameters)) {
          submitFile(
              context,
              parameters,
              records,
              new BulkClient(
                  parameters,
                  context.primitives(),
                  server,
                  way,
                  () -> state.store(context),
                  context.clock()));
        }
      }
    }
  }

  private void submitToHelper(Context context, Parameters parameters, String url)
      throws IOException {
    Kinds.requireHelper(parameters, context.clock());
    try (HelperConnection server = connection.helper(context, url)) {
      if (file != null) {
        try (CheckedRecords records = new CheckedRecords(context, file, input, parameters)) {
          submitFile(
              context,
              parameters,
              records,
              new BulkClient(parameters, context.primitives(), server, context.clock()));
        }
        return;
      }
      Uploader client =
          new Uploader(
              parameters, context.primitives(), server, state.store(context), context.clock());
      try {
        submitValues(context, parameters, client);
      } catch (ClientFailure e) {
        if (e.reason() != ClientFailure.Reason.STORAGE
            && client.standing() == Reporter.Standing.QUEUED) {
          context.note(
              "An upload is stored. The next nebula submit or nebula send --helper sends it, while"
                  + " its epoch takes it.");
        }
        throw e;
      }
      if (client.standing() == Reporter.Standing.DROPPED) {
        context.note("The helper has not acknowledged that record, and none is left to send.");
      }
    }
  }

  private void submitValues(Context context, Parameters parameters, Reporter client)
      throws ClientFailure {
    boolean first = client.submit(new PaddedRecord(parameters, values));
    if (client.lastFailure().isPresent() && !route.isScheduled() && helper == null) {
      throw client.lastFailure().get();
    }
    String done = route.isScheduled() ? "Queued." : "Submitted.";
    context
        .out()
        .println(
            first
                ? done
                : "This client already has its record for the epoch. Another client needs another"
                    + " --data-dir.");
    Optional<Instant> due = route.isScheduled() ? client.flush() : Optional.empty();
    if (due.isPresent()) {
      String grace = Words.duration(parameters.epochs().grace());
      howToSend(
          context,
          "The report is due at " + due.get() + ", and is dropped if that is missed by " + grace);
    }
  }

  private void howToSend(Context context, String when) {
    context.out().println(when + ". This command waits and sends:");
    context
        .out()
        .println(
            Stream.of(
                    "nebula",
                    "send",
                    "--collection",
                    collection,
                    "--relay",
                    route.relay,
                    "--data-dir",
                    state.directory(context),
                    "--wait")
                .map(String::valueOf)
                .map(
                    word ->
                        word.matches("[\\w@%+=:,./-]+")
                            ? word
                            : "'" + word.replace("'", "'\\''") + "'")
                .map(SafeText::forTerminal)
                .collect(Collectors.joining(" ", "  ", "")));
  }

  private void submitFile(
      Context context, Parameters parameters, CheckedRecords records, BulkClient client)
      throws IOException {
    try (Progress ignored =
            new Progress(context, records.clients(), client.pipeline()::clientsDone);
        client) {
      records.forEach(client.pipeline()::add);
    } catch (ClientFailure e) {
      if (!route.isScheduled() && client.acknowledged() == 0) {
        throw e;
      }
      String risk =
          route.isScheduled()
              ? "Some reports may have been queued, and would count twice if the file were queued"
              : client.acknowledged()
                  + (helper == null ? "" : " sealed")
                  + " reports had been acknowledged, and would count twice if the file were sent";
      throw new IOException(ConnectionHints.explain(e) + ". " + risk + " again", e);
    }
    String clients = "Clients: " + Words.count((double) records.clients()) + ". ";
    if (route.isScheduled()) {
      Epochs epochs = parameters.epochs();
      Instant opens = epochs.windowOpens(epochs.at(context.clock().instant()));
      howToSend(context, clients + "Their reports are due from " + opens);
    } else if (helper != null) {
      context.out().println(clients + "The helper has acknowledged all their uploads.");
      client.pipeline().epochs().forEach(epoch -> context.out().println("Epoch: " + epoch));
    } else {
      String sent = Words.count((double) client.acknowledged());
      context.out().println(clients + "Reports sampled and acknowledged: " + sent + ".");
    }
  }
}
