package nebula.cli.internal.operator;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.logging.Logger;
import nebula.cli.internal.common.Context;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Port;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.RandomnessServer;
import nebula.servers.internal.Running;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula randomness}. */
@Command(
    name = "randomness",
    description = "Runs the randomness server. Its operator must not be the aggregator's.",
    footer = {"", "Example:", "  nebula randomness --collection browsers.json --data-dir keys"})
public final class RandomnessCommand extends Daemon {
  @Mixin CollectionOptions collections;

  @Option(
      names = "--data-dir",
      required = true,
      paramLabel = "DIR",
      description = "Where the keys and quotas are kept.")
  Path dataDirectory;

  @Option(
      names = "--listen",
      defaultValue = "127.0.0.1:7100",
      paramLabel = "HOST:PORT",
      description = "Default: ${DEFAULT-VALUE}.")
  InetSocketAddress listen;

  @Mixin CallerOptions callers;
  @Mixin ClockOptions time;
  @Mixin ServerOptions server;

  @Override
  ServerOptions server() {
    return server;
  }

  @Override
  void start(Context context, Running running) throws IOException {
    Quotas.Settings quotas = callers.quotas(null, false);
    CollectionSource watched =
        collections.watch(
            (file, collection) ->
                require(
                    !collection.usesHelper(),
                    file
                        + " goes through a helper, which evaluates for its clients itself; serve it"
                        + " with nebula helper"));
    Port port = callers.port(server, running, "randomness", listen);
    if (!port.access().needsCredential() && !port.isLoopback()) {
      Logger.getLogger(RandomnessCommand.class.getName())
          .warning(
              "anyone may call Evaluate, so the aggregator can test guesses at hidden values; see"
                  + " --tokens");
    }

    RandomnessServer.start(
        time.guarded(context, running),
        running,
        new RandomnessServer.Settings(
            watched, dataDirectory, quotas, port, server.monitoring(running)));
  }
}
