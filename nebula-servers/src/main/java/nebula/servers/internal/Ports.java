package nebula.servers.internal;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Proxies;
import nebula.rpc.internal.TlsFiles;
import nebula.rpc.internal.Tokens;
import org.jspecify.annotations.Nullable;

/**
 * Describes a server's ports, which share one certificate, one set of limits and the trusted
 * proxies. Their certificates and tokens are reloaded for as long as the server runs.
 */
public record Ports(
    Running running,
    @Nullable Path certificate,
    @Nullable Path key,
    Limits limits,
    Proxies proxies) {
  /**
   * Returns a port for callers with one of the {@code tokens} or a certificate from the {@code
   * authorities}. With neither, the port is open to all.
   */
  public Port port(
      String name, InetSocketAddress address, @Nullable Path authorities, @Nullable Tokens tokens)
      throws IOException {
    return new Port(
        name,
        address,
        access(name, Stream.ofNullable(authorities).toList(), tokens),
        limits,
        running.metrics);
  }

  /**
   * Returns the access for callers with one of the tokens, or a certificate from any of the files.
   */
  public Access access(String name, List<Path> authorities, @Nullable Tokens tokens)
      throws IOException {
    TlsFiles tls = null;
    if (certificate != null || key != null) {
      tls = TlsFiles.trustingAll(authorities, certificate, key);
      running.follow(tls, name);
    }
    if (tokens != null) {
      running.every(Running.RELOAD_PERIOD, "reloading the tokens of " + name, tokens::reload);
    }
    return new Access(tls, !authorities.isEmpty(), tokens, proxies);
  }
}
