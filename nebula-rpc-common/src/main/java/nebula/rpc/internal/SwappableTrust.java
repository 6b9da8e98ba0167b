package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.net.Socket;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509ExtendedTrustManager;
import org.jspecify.annotations.Nullable;

/** Runs the JDK's certificate checks against authorities that can be replaced at any time. */
final class SwappableTrust extends X509ExtendedTrustManager {
  private volatile @Nullable X509ExtendedTrustManager current;
  private volatile List<X509Certificate> lastServerChain = List.of();

  /** With no authorities, the JDK's are trusted. */
  void swap(X509Certificate[] authorities) throws IOException {
    try {
      KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
      store.load(null, null);
      for (X509Certificate authority : authorities) {
        store.setCertificateEntry("authority " + store.size(), authority);
      }
      TrustManagerFactory factory =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init(authorities.length == 0 ? null : store);
      current = (X509ExtendedTrustManager) factory.getTrustManagers()[0];
    } catch (GeneralSecurityException e) {
      throw new IOException("the certificate authorities cannot be used: " + e.getMessage(), e);
    }
  }

  /**
   * Returns the certificate of the last server that was trusted, and its issuers up to an
   * authority. Whatever else the server sent is left out, such as an old cross-signed root.
   */
  List<X509Certificate> lastServerPath() {
    List<X509Certificate> shown = lastServerChain;
    List<X509Certificate> trusted = List.of(getAcceptedIssuers());
    List<X509Certificate> path = new ArrayList<>();
    Optional<X509Certificate> next = shown.stream().findFirst();
    while (next.isPresent() && !path.contains(next.get())) {
      X509Certificate link = next.get();
      path.add(link);
      next =
          trusted.contains(link)
              ? Optional.empty()
              : issuerOf(link, trusted).or(() -> issuerOf(link, shown));
    }
    return path;
  }

  /** An authority that has been renewed counts with its later end. */
  private static Optional<X509Certificate> issuerOf(
      X509Certificate issued, List<X509Certificate> among) {
    return among.stream()
        .filter(one -> one.getSubjectX500Principal().equals(issued.getIssuerX500Principal()))
        .filter(one -> isSignedBy(issued, one))
        .max(Comparator.comparing(X509Certificate::getNotAfter));
  }

  private static boolean isSignedBy(X509Certificate issued, X509Certificate issuer) {
    try {
      issued.verify(issuer.getPublicKey());
      return true;
    } catch (GeneralSecurityException e) {
      return false;
    }
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String type) throws CertificateException {
    current().checkClientTrusted(chain, type);
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String type, Socket socket)
      throws CertificateException {
    current().checkClientTrusted(chain, type, socket);
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String type, SSLEngine engine)
      throws CertificateException {
    current().checkClientTrusted(chain, type, engine);
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String type) throws CertificateException {
    current().checkServerTrusted(chain, type);
    lastServerChain = List.of(chain);
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String type, Socket socket)
      throws CertificateException {
    current().checkServerTrusted(chain, type, socket);
    lastServerChain = List.of(chain);
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String type, SSLEngine engine)
      throws CertificateException {
    current().checkServerTrusted(chain, type, engine);
    lastServerChain = List.of(chain);
  }

  @Override
  public X509Certificate[] getAcceptedIssuers() {
    return current().getAcceptedIssuers();
  }

  private X509ExtendedTrustManager current() {
    return requireNonNull(current);
  }
}
