package nebula.cli.internal.developer;

import com.google.common.collect.Lists;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.util.JsonFormat;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import nebula.cli.internal.common.CheckedRecords;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.InputOptions;
import nebula.client.internal.delivery.BulkPipeline;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.reporting.Kinds;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Words;
import nebula.v1.Report;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula encode}. */
@Command(
    name = "encode",
    description = {
      "Prints SubmitRequests as JSON lines, for grpcurl.",
      "Each client flips its coin, and nothing is remembered: every run is new clients."
    },
    footer = {
      "",
      "Example:",
      "  nebula encode --collection browsers.json --randomness localhost:7100 \\",
      "      --clients 200 Firefox |",
      "    grpcurl -plaintext -d @ localhost:7200 nebula.v1.AggregatorService/Submit"
    })
public final class EncodeCommand extends CryptoAction {
  private static final int REQUEST_BYTES = 64 << 10;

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

  @CommandLine.Parameters(paramLabel = "VALUE", description = "A value for each attribute.")
  List<String> values = new ArrayList<>();

  @Option(
      names = "--clients",
      paramLabel = "N",
      description = "How many clients hold these values. Default: 1.")
  long clients = 1;

  @Option(
      names = "--file",
      paramLabel = "FILE",
      description = "CSV, a list of values or JSON; - for standard input.")
  @Nullable Path file;

  @Mixin ConnectionOptions connection;
  @Mixin InputOptions input;

  private final LongAdder printed = new LongAdder();

  @Override
  protected void run(Context context) throws IOException {
    require(values.isEmpty() != (file == null), "give either values or --file");
    require(file == null || clients == 1, "--clients goes with values; a file has --count-column");
    Parameters parameters = load(collection);
    Kinds.requireNoHelper(parameters);
    try (RandomnessClient server = connection.randomness(context, randomness, parameters);
        BulkPipeline pipeline =
            new BulkPipeline(
                parameters,
                context.primitives(),
                server,
                (epoch, reports) -> print(context.out(), parameters, epoch, reports),
                false)) {
      if (file == null) {
        pipeline.add(values, clients);
      } else {
        try (CheckedRecords records = new CheckedRecords(context, file, input, parameters)) {
          records.forEach(pipeline::add);
        }
      }
      pipeline.flush();
      context.note(
          "Clients: "
              + Words.count((double) pipeline.clientsDone())
              + ". Reports sampled: "
              + Words.count(printed.doubleValue())
              + ".");
    }
  }

  private void print(PrintWriter out, Parameters parameters, long epoch, List<Report> reports)
      throws ClientFailure {
    try {
      for (List<Report> batch :
          Lists.partition(reports, 1 + REQUEST_BYTES / parameters.layout().reportBytes())) {
        out.println(
            JsonFormat.printer()
                .omittingInsignificantWhitespace()
                .print(parameters.newRequest(epoch).addAllReports(batch)));
      }
    } catch (InvalidProtocolBufferException e) {
      throw new IllegalStateException(e);
    }
    if (out.checkError()) {
      throw new ClientFailure(ClientFailure.Reason.REFUSED, "standard output was closed", null);
    }
    printed.add(reports.size());
  }
}
