package nebula.cli.internal.command;

import com.google.common.io.Closer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.List;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.cli.internal.Context;
import nebula.protocol.internal.Parameters;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula aggregator}. */
@Command(
    name = "aggregator",
    description = "Runs the aggregator.",
    footer = {"", "Example:", "  nebula aggregator --collection browsers.json --data-dir data"})
public final class AggregatorCommand extends Daemon {
  @Option(
      names = "--collection",
      required = true,
      arity = "1..*",
      paramLabel = "FILE",
      description = "Collection files.")
  List<Path> collections;

  @Option(
      names = "--listen",
      defaultValue = "127.0.0.1:7200",
      paramLabel = "HOST:PORT",
      description = "For Submit. Default: ${DEFAULT-VALUE}.")
  InetSocketAddress listen;

  @Option(
      names = "--results-listen",
      defaultValue = "127.0.0.1:7201",
      paramLabel = "HOST:PORT",
      description = "For the operator. Default: ${DEFAULT-VALUE}.")
  InetSocketAddress resultsListen;

  @Override
  void start(Context context, Closer running) throws IOException {
    Aggregator aggregator =
        running.register(
            new Aggregator(
                new MemoryStorage(context.primitives()),
                context.clock(),
                Aggregator.Settings.DEFAULT));
    for (Path file : collections) {
      aggregator.add(load(file));
    }
    listen(
        running,
        "results",
        resultsListen,
        new ResultsService(aggregator),
        Parameters.MAX_REQUEST_BYTES);
    listen(running, "submit", listen, new SubmitService(aggregator), Parameters.MAX_REQUEST_BYTES);
  }
}
