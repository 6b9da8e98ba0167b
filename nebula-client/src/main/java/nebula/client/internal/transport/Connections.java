package nebula.client.internal.transport;

import java.net.InetAddress;
import java.net.Proxy;
import java.net.URL;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.HttpSettings;
import org.jspecify.annotations.Nullable;

/**
 * How a client reaches its servers.
 *
 * @param timeout for each call with all its retries
 * @param certificates gives the TLS context, and another one once the certificates have been
 *     renewed. If null, servers on loopback are called in plain text and others with the JDK's
 *     trust.
 * @param plaintext whether to call all gRPC servers in plain text, and allow http:// beyond
 *     loopback
 */
public record Connections(
    Duration timeout,
    @Nullable Supplier<SSLContext> certificates,
    boolean plaintext,
    ProxyChoice proxies,
    Resolver resolver) {
  public static final Connections DEFAULT = new Connections(Duration.ofSeconds(30), null, false);

  /** Chooses the proxy for a server. A gRPC server has an https:// URL, with or without TLS. */
  public interface ProxyChoice {
    /** Returns null to leave the choice to the JVM's settings. */
    @Nullable Proxy of(URL server);
  }

  /** Looks up a host's addresses. */
  public interface Resolver {
    InetAddress[] resolve(String host) throws UnknownHostException;
  }

  public Connections {
    if (timeout.compareTo(Duration.ofMillis(1)) < 0 || timeout.compareTo(Duration.ofDays(1)) > 0) {
      throw new IllegalArgumentException("the timeout must be from 1 ms to 1 day, not " + timeout);
    }
  }

  /** Makes settings with one TLS context or none, and the JVM's proxies and name lookup. */
  public Connections(Duration timeout, @Nullable SSLContext tls, boolean plaintext) {
    this(
        timeout,
        tls == null ? null : () -> tls,
        plaintext,
        server -> null,
        InetAddress::getAllByName);
  }

  public Connections withTimeout(Duration other) {
    return new Connections(other, certificates, plaintext, proxies, resolver);
  }

  public Connections withCertificates(Supplier<SSLContext> others) {
    return new Connections(timeout, others, plaintext, proxies, resolver);
  }

  public Connections withProxies(ProxyChoice others) {
    return new Connections(timeout, certificates, plaintext, others, resolver);
  }

  public Connections withResolver(Resolver other) {
    return new Connections(timeout, certificates, plaintext, proxies, other);
  }

  /** Returns the TLS context of this moment, or null if the JDK's is to be used. */
  public @Nullable SSLContext tls() {
    return certificates == null ? null : certificates.get();
  }

  /** Returns whether a gRPC server on this host is called with TLS. */
  public boolean usesTls(String host) {
    return !plaintext && (certificates != null || !Addresses.isLoopback(host));
  }

  /**
   * Returns these settings for a helper, with the platform's proxy settings if {@code proxy} is
   * null.
   */
  public HttpSettings forHelper(@Nullable String token, @Nullable Proxy proxy) {
    return new HttpSettings(timeout, tls(), plaintext, token, proxy);
  }
}
