package nebula.cli.internal.operator;

import com.google.common.primitives.Ints;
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
import org.jspecify.annotations.Nullable;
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
      description = "Where the keys are kept.")
  Path dataDirectory;

  @Option(
      names = "--listen",
      defaultValue = "127.0.0.1:7100",
      paramLabel = "HOST:PORT",
      description = "Default: ${DEFAULT-VALUE}.")
  InetSocketAddress listen;

  @Option(
      names = "--tokens",
      paramLabel = "FILE",
      description = "Callers need one of these tokens. nebula token makes the file.")
  @Nullable Path tokens;

  @Option(
      names = "--quota",
      paramLabel = "N",
      description =
          "Elements for each caller, collection and epoch; 0 for no limit. Default: 16 records'"
              + " worth with credentials, else no limit.")
  @Nullable Long quota;

  @Option(
      names = "--rate",
      paramLabel = "N",
      description =
          "Elements a second for each caller; 0 for no limit. Default: 2000 with credentials, else"
              + " no limit.")
  @Nullable Long rate;

  @Option(
      names = "--max-callers",
      paramLabel = "N",
      description =
          "Callers with a quota for each collection and epoch. Default: 1000 per MiB of heap.")
  int callers = Ints.saturatedCast(1000 * (Runtime.getRuntime().maxMemory() >> 20));

  @Mixin ServerOptions server;

  @Override
  ServerOptions server() {
    return server;
  }

  @Override
  void start(Context context, Running running) throws IOException {
    require(
        (quota == null || quota >= 0) && (rate == null || rate >= 0) && callers > 0,
        "--quota, --rate and --max-callers must not be negative");
    CollectionSource watched = collections.watch();
    Port port = server.port(running, "randomness", listen, server.clientAuthorities, tokens);
    boolean known = port.access().needsCredential();
    if (!known && !port.isLoopback()) {
      Logger.getLogger(RandomnessCommand.class.getName())
          .warning(
              "anyone may call Evaluate, so the aggregator can test guesses at hidden values; see"
                  + " --tokens");
    }
    Quotas.Settings quotas = Quotas.Settings.withDefaults(known, quota, rate, callers);
    RandomnessServer.start(
        context.providers(),
        running,
        new RandomnessServer.Settings(
            watched, dataDirectory, quotas, port, server.monitoring(running)));
  }
}
