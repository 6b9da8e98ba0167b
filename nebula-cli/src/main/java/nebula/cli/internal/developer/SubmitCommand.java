package nebula.cli.internal.developer;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.CheckedRecords;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.InputOptions;
import nebula.cli.internal.common.Progress;
import nebula.cli.internal.common.RouteOptions;
import nebula.cli.internal.common.StateOptions;
import nebula.client.BulkSender;
import nebula.client.NebulaClient;
import nebula.client.NebulaException;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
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
      "  nebula submit ... --file browsers.csv"
    })
public final class SubmitCommand extends Action {
  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Option(
      names = "--randomness",
      required = true,
      paramLabel = "HOST:PORT",
      description = "The randomness server.")
  String randomness;

  @Mixin RouteOptions route;

  @CommandLine.Parameters(paramLabel = "VALUE", description = "A value for each attribute.")
  List<String> values = new ArrayList<>();

  @Option(
      names = "--file",
      paramLabel = "FILE",
      description =
          "CSV, a list of values or JSON Lines; - for standard input. Sending it twice counts it"
              + " twice.")
  @Nullable Path file;

  @Mixin StateOptions state;
  @Mixin ConnectionOptions connection;
  @Mixin InputOptions input;

  @Override
  protected void run(Context context) throws IOException {
    require(values.isEmpty() != (file == null), "give either values or --file");
    Parameters parameters = load(collection);
    NebulaClient.Builder builder =
        route
            .configure(
                connection.configure(
                    context, NebulaClient.builder(CollectionSpec.of(parameters.collection()))))
            .clock(context.clock())
            .randomness(randomness)
            .store(state.store(context))
            .backgroundSending(false);
    if (file != null) {
      submitFile(context, parameters, builder, file);
      return;
    }
    try (NebulaClient client = builder.build()) {
      boolean first = client.submit(values.toArray(String[]::new));
      if (client.lastDeliveryFailure().isPresent() && !route.isScheduled()) {
        throw client.lastDeliveryFailure().get();
      }
      context
          .out()
          .println(
              first
                  ? (route.isScheduled() ? "Queued." : "Submitted.")
                  : "This client already has its record for the epoch. Another client needs another"
                      + " --data-dir.");
      if (route.isScheduled()) {
        client
            .flush()
            .ifPresent(
                due ->
                    howToSend(
                        context,
                        "The report is due at "
                            + due
                            + ", and is dropped if that is missed by "
                            + Words.duration(parameters.epochs().grace())));
      }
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
      Context context, Parameters parameters, NebulaClient.Builder builder, Path source)
      throws IOException {
    try (CheckedRecords records = new CheckedRecords(context, source, input, parameters)) {
      BulkSender sender = builder.buildBulkSender();
      try (Progress ignored = new Progress(context, records.clients(), sender::clientsProcessed);
          sender) {
        records.forEach(sender::add);
      } catch (NebulaException e) {
        long sent = sender.reportsAcknowledged();
        if (route.isScheduled()) {
          throw new IOException(
              e.getMessage()
                  + ". Some reports may have been queued, and would count twice if the file were"
                  + " queued again",
              e);
        }
        throw sent == 0
            ? e
            : new IOException(
                e.getMessage()
                    + ". "
                    + sent
                    + " reports had been acknowledged, and would count twice if the file were sent"
                    + " again",
                e);
      }
      String clients = "Clients: " + Words.count((double) records.clients()) + ". ";
      if (route.isScheduled()) {
        howToSend(
            context,
            clients
                + "Their reports are due from "
                + parameters
                    .epochs()
                    .windowOpens(parameters.epochs().at(context.clock().instant())));
      } else {
        context
            .out()
            .println(
                clients
                    + "Reports sampled and acknowledged: "
                    + Words.count((double) sender.reportsAcknowledged())
                    + ".");
      }
    }
  }
}
