package nebula.cli.internal.operator;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.cli.internal.common.Context;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.TlsFiles;
import nebula.servers.internal.AggregatorServer;
import nebula.servers.internal.CollectionSource;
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
      description = "For Submit, and for a helper's deliveries. Default: ${DEFAULT-VALUE}.")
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
      names = "--helper-tokens",
      paramLabel = "FILE",
      description = "The helper needs one of these tokens to deliver. nebula token makes the file.")
  @Nullable Path helperTokens;

  @Option(
      names = "--helper-client-ca",
      paramLabel = "FILE",
      description = "Or a certificate from these authorities, which must not be the senders'.")
  @Nullable Path helperAuthorities;

  @Option(
      names = "--index-memory",
      paramLabel = "MIB",
      description =
          "Heap for the open epochs of all collections together. Default: a third of the heap.")
  int indexMebibytes = (int) (Aggregator.DEFAULT_MEMORY >> 20);

  @Option(
      names = "--retention",
      paramLabel = "TIME",
      description =
          "Delete an epoch's final histogram for good this long after its end, as in 400d."
              + " Default: keep all.")
  @Nullable Duration retention;

  @Mixin KafkaOptions kafka;
  @Mixin ClockOptions time;
  @Mixin ServerOptions server;

  @Override
  ServerOptions server() {
    return server;
  }

  @Override
  void start(Context context, Running running) throws IOException {
    require(indexMebibytes > 0, "--index-memory must be at least 1");
    require(retention == null || retention.toSeconds() > 0, "--retention must be at least 1s");

    Port submit = server.port(running, "submit", listen, server.clientAuthorities, null);
    AggregatorServer.Deliveries deliveries = deliveries(running, submit);
    CollectionSource watched =
        collections.watch(
            (file, collection) ->
                require(
                    deliveries != null || !collection.usesHelper(),
                    file
                        + " goes through a helper, which needs a credential of its own beyond"
                        + " loopback, behind --trusted-proxy or beside --tls-client-ca; give"
                        + " --helper-tokens or --helper-client-ca"));
    Port results = operatorPort(running, "results", resultsListen);
    Port http = server.httpListen == null ? null : operatorPort(running, "http", server.httpListen);

    Port gateway =
        gatewayListen == null
            ? null
            : server.port(running, "gateway", gatewayListen, server.clientAuthorities, null);
    AggregatorServer started =
        AggregatorServer.start(
            time.guarded(context, running),
            running,
            kafka.engine(),
            new AggregatorServer.Settings(
                watched,
                dataDirectory,
                (long) indexMebibytes << 20,
                submit,
                results,
                gateway,
                http,
                deliveries));
    if (retention != null) {
      started.expireAfter(retention);
    }
  }

  /** Describes who may deliver. A sender's certificate passes the handshake, and no more. */
  private AggregatorServer.@Nullable Deliveries deliveries(Running running, Port submit)
      throws IOException {
    if (helperTokens == null && helperAuthorities == null) {
      return AggregatorServer.Deliveries.withoutCredential(submit);
    }
    Path senders = server.clientAuthorities;
    Access helper =
        server.access(
            running, "deliveries", Stream.ofNullable(helperAuthorities).toList(), helperTokens);
    if (helperAuthorities == null) {
      return new AggregatorServer.Deliveries(helper, submit.access());
    }
    require(
        senders == null || !TlsFiles.shareAnAuthority(senders, helperAuthorities),
        "--helper-client-ca and --tls-client-ca have an authority in common, so every sender could"
            + " deliver; give the helper one of its own");
    List<Path> both = Stream.of(senders, helperAuthorities).filter(Objects::nonNull).toList();
    return new AggregatorServer.Deliveries(
        helper, server.access(running, "the handshake", both, null));
  }

  /** Describes a port for the operator, which a sender's certificate does not open. */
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
