package nebula.cli.internal.operator;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Path;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.Proxies;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.TlsFiles;
import nebula.servers.internal.RelayServer;
import nebula.servers.internal.Running;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula relay}. */
@Command(
    name = "relay",
    description = "Runs an Oblivious HTTP relay. Its operator must not be the aggregator's.",
    footer = {"", "Example:", "  nebula relay --gateway http://localhost:7202"})
public final class RelayCommand extends Daemon {
  @Option(
      names = "--gateway",
      required = true,
      paramLabel = "URL",
      description = "The one place that requests go. Without a path: /.well-known/ohttp-gateway.")
  String gateway;

  @Option(
      names = "--listen",
      defaultValue = "127.0.0.1:7300",
      paramLabel = "HOST:PORT",
      description = "Default: ${DEFAULT-VALUE}.")
  InetSocketAddress listen;

  @Option(
      names = "--rate",
      paramLabel = "N",
      description =
          "Requests a second from one address, in bursts of ten times as many; 0 for no limit."
              + " Default: 1000.")
  int rate = 1000;

  @Option(
      names = "--gateway-ca",
      paramLabel = "FILE",
      description = "Trust these PEM certificates for the gateway, not the JDK's.")
  @Nullable Path gatewayAuthorities;

  @Option(
      names = "--gateway-cert",
      paramLabel = "FILE",
      description = "A PEM client certificate to show the gateway.")
  @Nullable Path gatewayCertificate;

  @Option(
      names = "--gateway-key",
      paramLabel = "FILE",
      description = "Its PEM key, unless the same file holds it.")
  @Nullable Path gatewayKey;

  @Option(names = "--plaintext", description = "Allow an http:// gateway beyond loopback.")
  boolean plaintext;

  @Mixin ServerOptions server;

  @Override
  ServerOptions server() {
    return server;
  }

  @Override
  void start(Context context, Running running) throws IOException {
    require(rate >= 0, "--rate must not be negative");
    TlsFiles tls = new TlsFiles(gatewayCertificate, gatewayKey, gatewayAuthorities);
    running.follow(tls, "the gateway");
    Connections connections =
        new Connections(Connections.DEFAULT.timeout(), null, plaintext)
            .withCertificates(tls::context)
            .withProxies(Proxies.of(context));
    URI target =
        HttpEndpoint.requireTls(HttpEndpoint.parse(gateway, Exchange.GATEWAY_PATH), plaintext);
    Port port = server.port(running, "relay", listen, server.clientAuthorities, null);
    RelayServer.start(
        context.providers(),
        running,
        new RelayServer.Settings(target, connections, rate, port, server.monitoring(running)));
  }
}
