package nebula.cli.internal.command;

import com.google.common.io.Closer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.ExecutorService;
import nebula.cli.internal.Context;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.Threads;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula randomness}. */
@Command(
    name = "randomness",
    description = "Runs the randomness server. Its operator must not be the aggregator's.",
    footer = {"", "Example:", "  nebula randomness --collection browsers.json --data-dir keys"})
public final class RandomnessCommand extends Daemon {
  @Option(
      names = "--collection",
      required = true,
      arity = "1..*",
      paramLabel = "FILE",
      description = "Collection files.")
  List<Path> collections;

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

  @Override
  void start(Context context, Closer running) throws IOException {
    EpochKeys keys = new EpochKeys(dataDirectory, context.primitives(), context.clock());
    for (Path file : collections) {
      keys.add(load(file));
    }
    ExecutorService rotation = Threads.every(Duration.ofSeconds(1), "rotate", keys::rotate);
    running.register(() -> Threads.stop(rotation));
    listen(
        running,
        "randomness",
        listen,
        new RandomnessService(keys),
        RandomnessService.MAX_REQUEST_BYTES);
  }
}
