package nebula.cli.internal.command;

import java.time.Duration;
import nebula.client.NebulaClient;
import nebula.client.internal.Endpoint;
import picocli.CommandLine.Option;

/** The flags of commands that call servers. */
final class ConnectionOptions {
  @Option(
      names = "--timeout",
      paramLabel = "TIME",
      description = "For each call, with its retries. Default: 10s.")
  Duration timeout = Duration.ofSeconds(10);

  Endpoint endpoint(String role, String address) {
    return new Endpoint(role, address, timeout);
  }

  NebulaClient.Builder configure(NebulaClient.Builder client) {
    return client.timeout(timeout);
  }
}
