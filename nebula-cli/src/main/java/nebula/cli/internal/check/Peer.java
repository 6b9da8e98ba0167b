package nebula.cli.internal.check;

import java.security.cert.X509Certificate;
import java.util.List;
import java.util.function.Supplier;
import nebula.client.internal.transport.Connections;
import org.jspecify.annotations.Nullable;

/**
 * How the check reaches one server.
 *
 * @param serverChain gives the certificates of the last handshake on {@code connections} that was
 *     trusted, up to the authority, or none
 */
public record Peer(
    String address,
    Connections connections,
    @Nullable String token,
    Supplier<List<X509Certificate>> serverChain) {
  /** Leaves out the token, which is a secret. */
  @Override
  public String toString() {
    return address;
  }
}
