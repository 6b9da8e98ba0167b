package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Ascii;
import io.netty.handler.ssl.ApplicationProtocolConfig;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.IdentityCipherSuiteFilter;
import io.netty.handler.ssl.JdkSslContext;
import io.netty.handler.ssl.SslContext;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.security.cert.CertificateParsingException;
import java.security.cert.X509Certificate;
import java.util.Base64;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import org.jspecify.annotations.Nullable;

/**
 * Says who may use a listener. If it accepts tokens or certificates, a caller needs one of them.
 * Otherwise it is open to all.
 *
 * @param tls the listener's certificates, or null for plain text
 * @param certificates whether a client certificate that {@code tls} trusts lets a caller in
 * @param proxies who may name the address of a caller that has no credential
 */
public record Access(
    @Nullable TlsFiles tls, boolean certificates, @Nullable Tokens tokens, Proxies proxies) {
  public static final Access OPEN = new Access(null, false, null);

  static final String CREDENTIAL_REQUIRED = "a valid token or client certificate is required";

  private static final Pattern AUTHORIZATION = Pattern.compile("(?i)(bearer|basic) +(\\S+)");

  public Access(@Nullable TlsFiles tls, boolean certificates, @Nullable Tokens tokens) {
    this(tls, certificates, tokens, Proxies.NONE);
  }

  public Access behind(Proxies others) {
    return new Access(tls, certificates, tokens, others);
  }

  public boolean needsCredential() {
    return certificates || tokens != null;
  }

  /**
   * Returns the caller, or nothing if the caller is not let in. {@code headers} gives all values of
   * a header by its name in lower case.
   */
  Optional<Caller> identify(
      Function<String, List<String>> headers,
      @Nullable SSLSession session,
      @Nullable SocketAddress remote) {
    if (!needsCredential()) {
      return remote instanceof InetSocketAddress peer
          ? Optional.of(
              proxies.caller(peer.getAddress(), headers.apply(proxies.header().toString())))
          : Optional.empty();
    }
    String authorization =
        headers.apply("authorization").stream().reduce("", (earlier, later) -> later);
    Optional<Caller> byToken =
        tokens == null ? Optional.empty() : token(authorization).flatMap(tokens::holder);
    return byToken.or(
        () ->
            certificates && tls != null && session != null && tls.trustsPeer(session)
                ? byCertificate(session)
                : Optional.empty());
  }

  /**
   * Returns the TLS context, which asks for a client certificate but does not require one, so that
   * health checks need none and a caller without one is told why it was refused.
   */
  Optional<SslContext> serverContext(String protocol) {
    ApplicationProtocolConfig alpn =
        new ApplicationProtocolConfig(
            ApplicationProtocolConfig.Protocol.ALPN,
            ApplicationProtocolConfig.SelectorFailureBehavior.NO_ADVERTISE,
            ApplicationProtocolConfig.SelectedListenerFailureBehavior.ACCEPT,
            protocol);
    return Optional.ofNullable(tls)
        .map(
            files ->
                new JdkSslContext(
                    files.context(),
                    false,
                    null,
                    IdentityCipherSuiteFilter.INSTANCE,
                    alpn,
                    certificates ? ClientAuth.OPTIONAL : ClientAuth.NONE,
                    new String[] {"TLSv1.3", "TLSv1.2"},
                    false));
  }

  /** Reads a bearer token, or the password of basic authentication, which browsers can send. */
  private static Optional<String> token(String authorization) {
    Matcher header = AUTHORIZATION.matcher(authorization);
    if (!header.matches()) {
      return Optional.empty();
    }
    if (Ascii.equalsIgnoreCase(header.group(1), "bearer")) {
      return Optional.of(header.group(2));
    }
    try {
      String login = new String(Base64.getDecoder().decode(header.group(2)), UTF_8);
      return Optional.of(login.substring(login.indexOf(':') + 1));
    } catch (IllegalArgumentException e) {
      return Optional.empty();
    }
  }

  /**
   * Identifies a caller by its certificate's subject, so that renewing the certificate does not
   * renew the quota.
   */
  private static Optional<Caller> byCertificate(SSLSession session) {
    try {
      X509Certificate certificate = (X509Certificate) session.getPeerCertificates()[0];
      String subject = certificate.getSubjectX500Principal().getName();
      return Optional.of(
          Caller.of(
              ("subject "
                      + subject
                      + " "
                      + (subject.isEmpty() ? certificate.getSubjectAlternativeNames() : ""))
                  .getBytes(UTF_8),
              OptionalLong.empty()));
    } catch (SSLPeerUnverifiedException | CertificateParsingException e) {
      return Optional.empty();
    }
  }
}
