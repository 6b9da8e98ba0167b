package nebula.cli.internal.operator;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Logs;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Tokens;
import nebula.servers.internal.Ports;
import nebula.servers.internal.Running;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags that all daemons share. */
final class ServerOptions {
  @Option(
      names = "--http-listen",
      paramLabel = "HOST:PORT",
      description = "For /healthz and /metrics, and on the aggregator the dashboard. Default: off.")
  @Nullable InetSocketAddress httpListen;

  @Option(
      names = "--tls-cert",
      paramLabel = "FILE",
      description = "A PEM certificate chain. It turns on TLS for every listener.")
  @Nullable Path certificate;

  @Option(
      names = "--tls-key",
      paramLabel = "FILE",
      description = "Its PEM key, unless the same file holds it.")
  @Nullable Path key;

  @Option(
      names = "--tls-client-ca",
      paramLabel = "FILE",
      description = "Senders need a certificate from these authorities.")
  @Nullable Path clientAuthorities;

  @Option(
      names = "--max-connections",
      paramLabel = "N",
      description =
          "For each listener. Default: one per MiB of heap, at most 10000; at a helper four, at"
              + " most 20000.")
  @Nullable Integer connections;

  @Option(
      names = "--max-calls",
      paramLabel = "N",
      description =
          "Running calls for each service. Default: one per 32 MiB of heap, at most 1000; at a"
              + " helper eight per MiB, at most 20000.")
  @Nullable Integer calls;

  @Option(
      names = "--threads",
      paramLabel = "N",
      description = "For each listener and each collection. Default: the number of cores.")
  int threads = Limits.DEFAULT.threads();

  @Option(
      names = "--idle-timeout",
      paramLabel = "TIME",
      description = "Close a gRPC connection with no call. Default: 5m.")
  Duration idle = Limits.DEFAULT.idle();

  @Option(
      names = "--stall-timeout",
      paramLabel = "TIME",
      description =
          "End a stream or HTTP connection whose next message takes this long. Default: 1m.")
  Duration stall = Limits.DEFAULT.stall();

  @Option(
      names = "--drain-timeout",
      paramLabel = "TIME",
      description = "How long running calls get after SIGTERM. Default: 10s.")
  Duration drain = Limits.DEFAULT.drain();

  @Option(
      names = "--log-format",
      paramLabel = "FORMAT",
      description = "plain or json. Default: plain.")
  Logs.Style logStyle = Logs.Style.PLAIN;

  @Mixin TrustedProxyOptions trusted = new TrustedProxyOptions();

  /** The limits where no flag gives another. */
  Limits defaults = Limits.DEFAULT;

  /** Checks the flags for one port, and describes the port as {@link Ports#port} does. */
  Port port(
      Running running,
      String name,
      InetSocketAddress address,
      @Nullable Path authorities,
      @Nullable Path tokens)
      throws IOException {
    return ports(running, authorities != null).port(name, address, authorities, tokens(tokens));
  }

  /** Checks the flags for one service of a port, and describes it as {@link Ports#access} does. */
  Access access(Running running, String name, List<Path> authorities, @Nullable Path tokens)
      throws IOException {
    return ports(running, !authorities.isEmpty()).access(name, authorities, tokens(tokens));
  }

  private Ports ports(Running running, boolean clientCertificates) {
    Action.require(
        !clientCertificates || certificate != null,
        "client certificates need TLS; give --tls-cert and --tls-key");
    Limits limits =
        new Limits(
            Objects.requireNonNullElse(connections, defaults.connections()),
            Objects.requireNonNullElse(calls, defaults.calls()),
            threads,
            idle,
            stall,
            drain,
            defaults.bufferedBytes());
    return new Ports(running, certificate, key, limits, trusted.proxies());
  }

  private static @Nullable Tokens tokens(@Nullable Path file) throws IOException {
    return file == null ? null : new Tokens(file, "; nebula token makes such lines");
  }

  /** Returns an open port for health and metrics, if one was asked for. */
  @Nullable Port monitoring(Running running) throws IOException {
    return httpListen == null ? null : port(running, "http", httpListen, null, null);
  }
}
