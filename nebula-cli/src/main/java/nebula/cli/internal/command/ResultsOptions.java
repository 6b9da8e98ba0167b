package nebula.cli.internal.command;

import java.io.IOException;
import nebula.cli.internal.Context;
import nebula.cli.internal.ResultsClient;
import nebula.client.internal.Endpoint;
import picocli.CommandLine;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Which collection on which aggregator. */
final class ResultsOptions {
  @CommandLine.Parameters(paramLabel = "ID", description = "The collection's id.")
  String id;

  @Option(
      names = "--results",
      defaultValue = "127.0.0.1:7201",
      paramLabel = "HOST:PORT",
      description = "The aggregator's results port. Default: ${DEFAULT-VALUE}.")
  String address;

  @Mixin ConnectionOptions connection;

  ResultsClient connect(Context context) throws IOException {
    return new ResultsClient(
        new Endpoint("results port", address, connection.connections(), connection.token(context)));
  }
}
