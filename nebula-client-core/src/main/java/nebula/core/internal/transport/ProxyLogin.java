package nebula.core.internal.transport;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.net.Authenticator;
import java.net.InetSocketAddress;
import java.net.PasswordAuthentication;
import java.util.Base64;
import org.jspecify.annotations.Nullable;

/** Asks the JVM's Authenticator for a proxy's user and password. */
public final class ProxyLogin {
  public static final String HEADER = "Proxy-Authorization";

  private ProxyLogin() {}

  /** Returns the value of {@link #HEADER}, or null if the JVM has no login for the proxy. */
  public static @Nullable String header(InetSocketAddress proxy) {
    PasswordAuthentication login =
        Authenticator.requestPasswordAuthentication(
            proxy.getHostString(),
            proxy.getAddress(),
            proxy.getPort(),
            "https",
            "",
            "basic",
            null,
            Authenticator.RequestorType.PROXY);
    if (login == null) {
      return null;
    }
    String pair = login.getUserName() + ":" + new String(login.getPassword());
    return "Basic " + Base64.getEncoder().encodeToString(pair.getBytes(UTF_8));
  }
}
