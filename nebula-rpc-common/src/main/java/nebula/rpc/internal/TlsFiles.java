package nebula.rpc.internal;

import com.google.common.cache.CacheBuilder;
import com.google.common.cache.CacheLoader;
import com.google.common.cache.LoadingCache;
import io.grpc.util.AdvancedTlsX509KeyManager;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.PublicKey;
import java.security.cert.CertificateException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateNotYetValidException;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;
import javax.net.ssl.KeyManager;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.TrustManager;
import org.jspecify.annotations.Nullable;

/** A TLS context from PEM files. New connections use the files as of the last {@link #reload}. */
public final class TlsFiles {
  private final @Nullable Path certificate;
  private final @Nullable Path key;
  private final List<Path> authorities;
  private final WatchedFiles watched;
  private final AdvancedTlsX509KeyManager identity = new AdvancedTlsX509KeyManager();
  private final SwappableTrust trust = new SwappableTrust();
  private volatile SSLContext context;
  private volatile List<X509Certificate> chain = List.of();
  private volatile LoadingCache<List<X509Certificate>, Boolean> verdicts = newVerdicts();

  /**
   * Loads the files. Without {@code authorities}, the JDK's authorities are trusted. Without {@code
   * key}, the certificate's file holds its key too.
   */
  public TlsFiles(@Nullable Path certificate, @Nullable Path key, @Nullable Path authorities)
      throws IOException {
    this(certificate, key, Stream.ofNullable(authorities).toList());
  }

  /** Loads the files, and trusts the authorities in all of {@code authorities}. */
  public static TlsFiles trustingAll(
      List<Path> authorities, @Nullable Path certificate, @Nullable Path key) throws IOException {
    return new TlsFiles(certificate, key, authorities);
  }

  private TlsFiles(@Nullable Path certificate, @Nullable Path key, List<Path> authorities)
      throws IOException {
    if (certificate == null && key != null) {
      throw new IllegalArgumentException("a certificate and its key go together; give both");
    }
    this.certificate = certificate;
    this.key = key;
    this.authorities = List.copyOf(authorities);
    watched =
        new WatchedFiles(
            Stream.concat(
                    Stream.of(certificate, key).filter(Objects::nonNull), authorities.stream())
                .toList());
    context = newContext();
    reload();
  }

  /** Returns whether two PEM files have a certificate for the same key. */
  public static boolean shareAnAuthority(Path one, Path other) throws IOException {
    List<PublicKey> keys =
        Pem.certificates(one).stream().map(X509Certificate::getPublicKey).toList();
    return Pem.certificates(other).stream()
        .map(X509Certificate::getPublicKey)
        .anyMatch(keys::contains);
  }

  /**
   * Returns a context that follows the files for good. Each change of the files also makes this
   * method return another one, by which a client knows that its connections are out of date.
   */
  public SSLContext context() {
    return context;
  }

  /**
   * A context for calling one server.
   *
   * @param serverChain gives the path from that server's certificate up to its authority, once a
   *     handshake has trusted it
   */
  public record Witness(SSLContext context, Supplier<List<X509Certificate>> serverChain) {}

  /** Returns a context with the authorities of this moment, which notes what a server shows. */
  public Witness witness() throws IOException {
    SwappableTrust noting = new SwappableTrust();
    noting.swap(authorities.isEmpty() ? new X509Certificate[0] : trust.getAcceptedIssuers());
    return new Witness(newContext(new TrustManager[] {noting}), noting::lastServerPath);
  }

  /** Returns the certificate that this side shows, if it has one. */
  public Optional<X509Certificate> own() {
    return chain.stream().findFirst();
  }

  /** Says so if this side's certificate is not valid now, by the clock that TLS itself uses. */
  public Optional<String> outOfDate() {
    for (X509Certificate shown : own().stream().toList()) {
      try {
        shown.checkValidity();
      } catch (CertificateExpiredException e) {
        return Optional.of(certificate + " expired at " + shown.getNotAfter().toInstant());
      } catch (CertificateNotYetValidException e) {
        return Optional.of(
            certificate + " is not valid before " + shown.getNotBefore().toInstant());
      }
    }
    return Optional.empty();
  }

  /** Takes up changed files. While a certificate and its key do not match, the old pair stays. */
  public void reload() throws IOException {
    watched.ifChanged(this::read);
  }

  /**
   * Checks the peer's certificate against the present authorities. Every call is checked, because
   * connections and resumed sessions outlive an authority that was removed.
   */
  boolean trustsPeer(SSLSession session) {
    try {
      return verdicts.getUnchecked(
          Stream.of(session.getPeerCertificates()).map(X509Certificate.class::cast).toList());
    } catch (SSLPeerUnverifiedException e) {
      return false;
    }
  }

  private LoadingCache<List<X509Certificate>, Boolean> newVerdicts() {
    return CacheBuilder.newBuilder()
        .maximumSize(1000)
        .expireAfterWrite(Duration.ofMinutes(1))
        .build(CacheLoader.from(this::isTrusted));
  }

  private boolean isTrusted(List<X509Certificate> chain) {
    try {
      trust.checkClientTrusted(
          chain.toArray(X509Certificate[]::new), chain.get(0).getPublicKey().getAlgorithm());
      return true;
    } catch (CertificateException e) {
      return false;
    }
  }

  /** Reads every file before it changes anything, so that a bad file leaves all as it was. */
  private void read() throws IOException {
    Pem.Identity own =
        certificate == null ? null : Pem.identity(certificate, key == null ? certificate : key);
    List<X509Certificate> trusted = new ArrayList<>();
    for (Path file : authorities) {
      trusted.addAll(Pem.certificates(file));
    }
    if (!trusted.isEmpty()) {
      trust.swap(trusted.toArray(X509Certificate[]::new));
      verdicts = newVerdicts();
    }
    if (own != null) {
      identity.updateIdentityCredentials(own.chain().toArray(X509Certificate[]::new), own.key());
      chain = own.chain();
    }
    context = newContext();
  }

  private SSLContext newContext() {
    return newContext(authorities.isEmpty() ? null : new TrustManager[] {trust});
  }

  private SSLContext newContext(TrustManager @Nullable [] managers) {
    try {
      SSLContext fresh = SSLContext.getInstance("TLS");
      fresh.init(certificate == null ? null : new KeyManager[] {identity}, managers, null);
      if (!authorities.isEmpty()) {
        // A caller that resumed a session would go on showing the certificate that it has renewed.
        fresh.getServerSessionContext().setSessionTimeout(1);
      }
      return fresh;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this JDK lacks TLS", e);
    }
  }
}
