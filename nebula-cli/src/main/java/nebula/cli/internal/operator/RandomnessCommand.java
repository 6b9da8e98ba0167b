package nebula.cli.internal.operator;

import com.google.common.base.Ticker;
import com.google.common.primitives.Ints;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.OptionalLong;
import java.util.logging.Logger;
import nebula.cli.internal.common.Context;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.Quotas;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Port;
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
  private static final int DEFAULT_RATE = 2000;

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
    collections.check();
    Port port = server.port(running, "randomness", listen, server.clientAuthorities, tokens);
    boolean known = port.access().needsCredential();
    if (!known && !port.isLoopback()) {
      Logger.getLogger(RandomnessCommand.class.getName())
          .warning(
              "anyone may call Evaluate, so the aggregator can test guesses at hidden values; see"
                  + " --tokens");
    }
    OptionalLong elements =
        quota != null ? OptionalLong.of(quota) : known ? OptionalLong.empty() : OptionalLong.of(0);
    Quotas quotas =
        new Quotas(
            new Quotas.Settings(elements, rate != null ? rate : known ? DEFAULT_RATE : 0, callers),
            Ticker.systemTicker());

    running.lock(dataDirectory);
    EpochKeys keys = new EpochKeys(dataDirectory, context.primitives(), context.clock());
    collections.serve(running, keys::add);
    running.every(Duration.ofSeconds(1), "erasing past keys", keys::rotate);
    server.monitorOpenly(running);
    running.serve(
        new GrpcListener(
            port, new RandomnessService(keys, quotas), RandomnessService.MAX_REQUEST_BYTES));
  }
}
