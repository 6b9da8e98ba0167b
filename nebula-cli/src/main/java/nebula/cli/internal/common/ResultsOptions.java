package nebula.cli.internal.common;

import java.io.IOException;
import nebula.analysis.internal.results.ResultsClient;
import nebula.client.internal.transport.Endpoint;
import picocli.CommandLine;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Which collection on which aggregator. */
public final class ResultsOptions {
  @CommandLine.Parameters(paramLabel = "ID", description = "The collection's id.")
  public String id;

  @Option(
      names = "--results",
      defaultValue = "127.0.0.1:7201",
      paramLabel = "HOST:PORT",
      description = "The aggregator's results port. Default: ${DEFAULT-VALUE}.")
  String address;

  @Mixin public ConnectionOptions connection;

  public ResultsClient connect(Context context) throws IOException {
    return new ResultsClient(
        new Endpoint(
            "results port", address, connection.connections(context), connection.token(context)));
  }
}
