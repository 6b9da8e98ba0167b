package nebula.cli.internal.operator;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import nebula.aggregator.internal.dashboard.Dashboard;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.cli.internal.common.Context;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Port;
import nebula.servers.internal.Running;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula aggregator}. */
@Command(
    name = "aggregator",
    description = "Runs the aggregator.",
    footer = {"", "Example:", "  nebula aggregator --collection browsers.json --data-dir data"})
public final class AggregatorCommand extends Daemon {
  private static final int MAX_RESULTS_REQUEST_BYTES = 64 << 10;

  @Mixin CollectionOptions collections;

  @Option(
      names = "--data-dir",
      required = true,
      paramLabel = "DIR",
      description = "Where reports and results are kept.")
  Path dataDirectory;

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

  @Option(
      names = "--gateway-listen",
      paramLabel = "HOST:PORT",
      description = "For the relay: the Oblivious HTTP gateway. Default: off.")
  @Nullable InetSocketAddress gatewayListen;

  @Option(
      names = "--results-tokens",
      paramLabel = "FILE",
      description = "Operators need one of these tokens. nebula token makes the file.")
  @Nullable Path resultsTokens;

  @Option(
      names = "--results-client-ca",
      paramLabel = "FILE",
      description = "Or a certificate from these authorities.")
  @Nullable Path resultsAuthorities;

  @Option(
      names = "--index-memory",
      paramLabel = "MIB",
      description =
          "Heap for the index, split evenly between collections. Default: a third of the heap.")
  int indexMebibytes = (int) (Aggregator.DEFAULT_MEMORY >> 20);

  @Mixin KafkaOptions kafka;
  @Mixin ServerOptions server;

  @Override
  ServerOptions server() {
    return server;
  }

  @Override
  void start(Context context, Running running) throws IOException {
    require(indexMebibytes > 0, "--index-memory must be at least 1");
    collections.check();
    Port submit = server.port(running, "submit", listen, server.clientAuthorities, null);
    Port results = operatorPort(running, "results", resultsListen);
    Port http = server.httpListen == null ? null : operatorPort(running, "http", server.httpListen);

    running.lock(dataDirectory);
    CollectionEngine.Factory engines =
        kafka
            .engines(context, dataDirectory, server.threads, running.metrics)
            .orElse(
                new EmbeddedEngine.Settings(
                    new DiskStorage(dataDirectory, context.primitives()),
                    context.clock(),
                    EmbeddedEngine.Settings.PATIENCE,
                    server.threads));
    Aggregator aggregator =
        running.own(new Aggregator(engines, (long) indexMebibytes << 20, running.metrics));
    collections.serve(running, aggregator::serve);
    running.onDrain(aggregator::dismissWatchers);
    if (http != null) {
      running.monitor(http, aggregator::trouble, new Dashboard(aggregator), true);
    }
    if (gatewayListen != null) {
      GatewayKeys keys = new GatewayKeys(dataDirectory, context.primitives().random());
      running.every(RELOAD_PERIOD, "reloading the gateway's keys", keys::reload);
      Gateway gateway = new Gateway(aggregator, keys, context.primitives(), server.threads);
      running.serve(
          new HttpListener(
              server.port(running, "gateway", gatewayListen, server.clientAuthorities, null),
              gateway,
              Gateway.MAX_REQUEST_BYTES,
              false));
    }
    running.serve(
        new GrpcListener(results, new ResultsService(aggregator), MAX_RESULTS_REQUEST_BYTES));
    running.serve(
        new GrpcListener(
            submit, new SubmitService(aggregator, server.calls), Parameters.MAX_REQUEST_BYTES));
  }

  /** A sender's certificate does not open these. */
  private Port operatorPort(Running running, String name, InetSocketAddress address)
      throws IOException {
    Port port = server.port(running, name, address, resultsAuthorities, resultsTokens);
    require(
        port.isLoopback() || port.access().needsCredential(),
        "--"
            + name
            + "-listen is beyond loopback, where anyone could use it; give --results-tokens or"
            + " --results-client-ca");
    return port;
  }
}
