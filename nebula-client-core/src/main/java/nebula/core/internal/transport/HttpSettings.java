package nebula.core.internal.transport;

import java.net.Proxy;
import java.time.Duration;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/**
 * How a client reaches a helper.
 *
 * @param timeout for each call with all its retries
 * @param tls the trust and client certificate for https://, or null for the platform's
 * @param plaintext whether to allow http:// beyond loopback
 * @param proxy the proxy to use, or null for the platform's settings
 */
public record HttpSettings(
    Duration timeout,
    @Nullable SSLContext tls,
    boolean plaintext,
    @Nullable String token,
    @Nullable Proxy proxy) {
  public HttpSettings {
    if (token != null) {
      var unused = Addresses.checkToken(token);
    }
  }

  /** Leaves out the token, which is a secret. */
  @Override
  public String toString() {
    return "HttpSettings[timeout=" + timeout + "]";
  }
}
