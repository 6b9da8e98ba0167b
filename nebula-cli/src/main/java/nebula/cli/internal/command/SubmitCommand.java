package nebula.cli.internal.command;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import nebula.cli.internal.Context;
import nebula.cli.internal.input.CheckedRecords;
import nebula.cli.internal.input.InputOptions;
import nebula.cli.internal.output.Progress;
import nebula.cli.internal.output.Words;
import nebula.client.BulkSender;
import nebula.client.NebulaClient;
import nebula.client.NebulaException;
import nebula.protocol.internal.Parameters;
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

  @Option(
      names = "--aggregator",
      required = true,
      paramLabel = "HOST:PORT",
      description = "Send straight to the aggregator, at once.")
  String aggregator;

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
  void run(Context context) throws IOException {
    require(values.isEmpty() != (file == null), "give either values or --file");
    Parameters parameters = load(collection);
    NebulaClient.Builder builder =
        connection
            .configure(context, NebulaClient.builder(parameters.spec()))
            .clock(context.clock())
            .randomness(randomness)
            .aggregator(aggregator);
    if (file != null) {
      submitFile(context, parameters, builder, file);
      return;
    }
    try (NebulaClient client = builder.store(state.store(context)).build()) {
      context
          .out()
          .println(
              client.submit(values.toArray(String[]::new))
                  ? "Submitted."
                  : "This client already has its record for the epoch. Another client needs another"
                      + " --data-dir.");
    }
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
      context
          .out()
          .println(
              "Clients: "
                  + Words.count((double) records.clients())
                  + ". Reports sampled and acknowledged: "
                  + Words.count((double) sender.reportsAcknowledged())
                  + ".");
    }
  }
}
