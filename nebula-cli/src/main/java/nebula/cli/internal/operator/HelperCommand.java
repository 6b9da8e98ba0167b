package nebula.cli.internal.operator;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Clock;
import java.util.List;
import java.util.function.Supplier;
import java.util.logging.Logger;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.Proxies;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.protocol.internal.collection.MissingPinException;
import nebula.protocol.internal.collection.Parameters;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.TlsFiles;
import nebula.rpc.internal.WatchedFiles;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Running;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula helper}. */
@Command(
    name = "helper",
    description =
        "Runs the helper, which takes clients' uploads and delivers them shuffled. Its operator"
            + " must not be the aggregator's.",
    footer = {
      "",
      "Example:",
      "  nebula helper --collection browsers.json --data-dir helper --aggregator localhost:7200"
    })
public final class HelperCommand extends Daemon {
  @Mixin CollectionOptions collections;

  @Option(
      names = "--data-dir",
      required = true,
      paramLabel = "DIR",
      description = "Where keys, quotas and undelivered uploads are kept.")
  Path dataDirectory;

  @Option(
      names = "--listen",
      defaultValue = "127.0.0.1:7400",
      paramLabel = "HOST:PORT",
      description = "For gRPC. Default: ${DEFAULT-VALUE}.")
  InetSocketAddress listen;

  @Option(
      names = "--web-listen",
      defaultValue = "127.0.0.1:7401",
      paramLabel = "HOST:PORT",
      description =
          "For browsers and small clients: the Connect protocol. Default: ${DEFAULT-VALUE}.")
  InetSocketAddress webListen;

  @Option(
      names = "--aggregator",
      required = true,
      paramLabel = "HOST:PORT",
      description = "The aggregator's --listen, where deliveries go.")
  String aggregator;

  @Option(
      names = "--aggregator-token-file",
      paramLabel = "FILE",
      description = "Holds a token from the aggregator's --helper-tokens.")
  @Nullable Path aggregatorToken;

  @Option(
      names = "--aggregator-ca",
      paramLabel = "FILE",
      description =
          "Trust these PEM certificates for the aggregator, not the JDK's. It turns on TLS on"
              + " loopback too.")
  @Nullable Path aggregatorAuthorities;

  @Option(
      names = "--aggregator-cert",
      paramLabel = "FILE",
      description = "A PEM client certificate to show the aggregator.")
  @Nullable Path aggregatorCertificate;

  @Option(
      names = "--aggregator-key",
      paramLabel = "FILE",
      description = "Its PEM key, unless the same file holds it.")
  @Nullable Path aggregatorKey;

  @Option(
      names = "--plaintext",
      description = "Call the aggregator without TLS, even beyond loopback.")
  boolean plaintext;

  @Mixin CallerOptions callers;

  @Option(
      names = "--upload-quota",
      paramLabel = "N",
      description =
          "Clients' uploads for each caller, collection and epoch; 0 for no limit. Default: 1 with"
              + " credentials, 1000 for an address, no limit on loopback.")
  @Nullable Long uploadQuota;

  @Option(
      names = "--metrics-tokens",
      paramLabel = "FILE",
      description = "Readers of /metrics need one of these tokens. Required beyond loopback.")
  @Nullable Path metricsTokens;

  @Mixin ClockOptions time;
  @Mixin ServerOptions server;

  @Override
  ServerOptions server() {
    return server;
  }

  @Override
  void start(Context context, Running running) throws IOException {
    require(uploadQuota == null || uploadQuota >= 0, "--upload-quota must not be negative");
    Quotas.Settings quotas = callers.quotas(uploadQuota, true);
    Clock clock = context.clock();
    CollectionSource watched =
        collections.watch((file, collection) -> check(file, collection, clock));
    Supplier<Endpoint> destination = destination(context, running);
    server.defaults = Limits.MANY_SMALL_CALLS;
    Port port = callers.port(server, running, "helper", listen);
    Port web = new Port("web", webListen, port.access(), port.limits(), port.metrics());
    if (!port.access().needsCredential() && !(port.isLoopback() && web.isLoopback())) {
      Logger.getLogger(HelperCommand.class.getName())
          .warning(
              "anyone may call, so only the quotas for each address bound guesses and fake clients;"
                  + " see --tokens");
    }
    HelperServer.start(
        time.guarded(context, running),
        running,
        new HelperServer.Settings(
            watched, dataDirectory, destination, quotas, port, web, monitoring(running)));
  }

  /** The metrics give the exact number of uploads, which the noise hides from the aggregator. */
  private @Nullable Port monitoring(Running running) throws IOException {
    if (server.httpListen == null) {
      return null;
    }
    Port port = server.port(running, "http", server.httpListen, null, metricsTokens);
    require(
        port.isLoopback() || metricsTokens != null,
        "--http-listen is beyond loopback, where anyone could read the exact number of uploads;"
            + " give --metrics-tokens");
    return port;
  }

  private Supplier<Endpoint> destination(Context context, Running running) throws IOException {
    Connections plain =
        new Connections(Connections.DEFAULT.timeout(), null, plaintext)
            .withProxies(Proxies.of(context));
    TlsFiles tls = null;
    if (aggregatorAuthorities != null || aggregatorCertificate != null || aggregatorKey != null) {
      require(
          !plaintext,
          "--plaintext does not go with --aggregator-ca, --aggregator-cert or --aggregator-key");
      tls = new TlsFiles(aggregatorCertificate, aggregatorKey, aggregatorAuthorities);
      running.follow(tls, "the aggregator");
    }
    Connections connections = tls == null ? plain : plain.withCertificates(tls::context);
    Path file = aggregatorToken;
    String token = file == null ? null : ConnectionOptions.readToken(file);
    return () -> {
      Endpoint endpoint = new Endpoint("aggregator", aggregator, connections, token);
      if (file != null) {
        WatchedFiles watched = new WatchedFiles(List.of(file));
        running.every(
            Running.RELOAD_PERIOD,
            "reloading the token for the aggregator",
            () -> watched.ifChanged(() -> endpoint.renewToken(ConnectionOptions.readToken(file))));
      }
      return endpoint;
    };
  }

  private static void check(Path file, Parameters collection, Clock clock) {
    require(
        collection.usesHelper(),
        file
            + " does not go through a helper; serve it with nebula randomness, or create it with"
            + " --helper");
    try {
      var unused = collection.sealingKey(Math.max(0, collection.epochs().at(clock.instant())));
    } catch (MissingPinException e) {
      throw new IllegalArgumentException(
          e.getMessage()
              + "; have the aggregator's operator run nebula collection pin "
              + file
              + " --data-dir DIR, with the aggregator's data directory, and serve the file that it"
              + " prints");
    }
  }
}
