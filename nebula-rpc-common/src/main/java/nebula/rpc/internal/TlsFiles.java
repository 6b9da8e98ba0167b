package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.common.cache.CacheBuilder;
import com.google.common.cache.CacheLoader;
import com.google.common.cache.LoadingCache;
import io.grpc.util.AdvancedTlsX509KeyManager;
import io.grpc.util.CertificateUtils;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.SignatureException;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.net.ssl.KeyManager;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.TrustManager;
import org.jspecify.annotations.Nullable;

/** A TLS context from PEM files. New connections use the files as of the last {@link #reload}. */
public final class TlsFiles {
  private static final Pattern PKCS8 =
      Pattern.compile("-----BEGIN PRIVATE KEY-----([^-]+)-----END");

  private final @Nullable Path certificate;
  private final @Nullable Path key;
  private final List<Path> authorities;
  private final WatchedFiles watched;
  private final AdvancedTlsX509KeyManager identity = new AdvancedTlsX509KeyManager();
  private final SwappableTrust trust = new SwappableTrust();
  private final SSLContext context;
  private volatile LoadingCache<List<X509Certificate>, Boolean> verdicts = newVerdicts();

  /**
   * Loads the files. Without {@code authorities}, the JDK's authorities are trusted. The
   * certificate and its key are given together or not at all.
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
    if ((certificate == null) != (key == null)) {
      throw new IllegalArgumentException(
          "a certificate and its key go together; give both or neither");
    }
    this.certificate = certificate;
    this.key = key;
    this.authorities = List.copyOf(authorities);
    watched =
        new WatchedFiles(
            Stream.concat(
                    Stream.of(certificate, key).filter(Objects::nonNull), authorities.stream())
                .toList());
    try {
      context = SSLContext.getInstance("TLS");
      context.init(
          certificate == null ? null : new KeyManager[] {identity},
          authorities.isEmpty() ? null : new TrustManager[] {trust},
          null);
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this JDK lacks TLS", e);
    }
    reload();
  }

  /** Returns whether two PEM files have a certificate for the same key. */
  public static boolean shareAnAuthority(Path one, Path other) throws IOException {
    List<PublicKey> keys = Stream.of(certificates(one)).map(X509Certificate::getPublicKey).toList();
    return Stream.of(certificates(other))
        .map(X509Certificate::getPublicKey)
        .anyMatch(keys::contains);
  }

  public SSLContext context() {
    return context;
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

  private void read() throws IOException {
    if (certificate != null && key != null) {
      X509Certificate[] chain = certificates(certificate);
      identity.updateIdentityCredentials(chain, privateKey(key, chain[0].getPublicKey()));
    }
    if (!authorities.isEmpty()) {
      List<X509Certificate> all = new ArrayList<>();
      for (Path file : authorities) {
        all.addAll(List.of(certificates(file)));
      }
      trust.swap(all.toArray(X509Certificate[]::new));
      verdicts = newVerdicts();
    }
  }

  private static X509Certificate[] certificates(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      X509Certificate[] all = CertificateUtils.getX509Certificates(in);
      if (all.length == 0) {
        throw new CertificateException("the file is empty");
      }
      return all;
    } catch (CertificateException e) {
      throw new IllegalArgumentException(file + " holds no PEM certificate", e);
    }
  }

  private static PrivateKey privateKey(Path file, PublicKey certified) throws IOException {
    Matcher pem = PKCS8.matcher(Files.readString(file, ISO_8859_1));
    if (!pem.find()) {
      throw new IllegalArgumentException(
          file
              + " holds no unencrypted PKCS #8 key; convert it with openssl pkcs8 -topk8 -nocrypt");
    }
    try {
      PrivateKey key =
          KeyFactory.getInstance(certified.getAlgorithm())
              .generatePrivate(
                  new java.security.spec.PKCS8EncodedKeySpec(
                      Base64.getMimeDecoder().decode(pem.group(1))));
      java.security.Signature proof =
          java.security.Signature.getInstance(
              Map.of("RSA", "SHA256withRSA", "EC", "SHA256withECDSA")
                  .getOrDefault(key.getAlgorithm(), key.getAlgorithm()));
      proof.initSign(key);
      byte[] signature = proof.sign();
      proof.initVerify(certified);
      if (!proof.verify(signature)) {
        throw new SignatureException("the signature does not verify");
      }
      return key;
    } catch (GeneralSecurityException e) {
      throw new IllegalArgumentException(file + " is not the key of the certificate", e);
    }
  }
}
