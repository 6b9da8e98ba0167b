package nebula.core.internal.transport;

import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;

/**
 * Checks a certificate against a host name with an underscore, as containers have. The JDK refuses
 * every certificate for such a name. All other names are left to the JDK, and so is the chain.
 */
public final class UnderscoreNames {
  private static final Integer DNS_NAME = 2;

  private UnderscoreNames() {}

  public static boolean isOne(String host) {
    return host.contains("_");
  }

  /**
   * Requires the server's certificate to list the host among its DNS names. A wildcard stands for
   * the whole first label, and needs two labels after it. The subject's common name does not count.
   */
  public static void check(String host, SSLSession session) throws CertificateException {
    Collection<List<?>> names;
    try {
      names = ((X509Certificate) session.getPeerCertificates()[0]).getSubjectAlternativeNames();
    } catch (SSLPeerUnverifiedException e) {
      throw new CertificateException("the server showed none", e);
    }
    String wanted = host.toLowerCase(Locale.ROOT).replaceFirst("\\.$", "");
    String wildcard = wanted.replaceFirst("^[^.]+(?=\\.[^.]+\\.[^.])", "*");
    if (names == null
        || names.stream()
            .filter(name -> DNS_NAME.equals(name.get(0)))
            .map(name -> String.valueOf(name.get(1)).toLowerCase(Locale.ROOT))
            .noneMatch(name -> name.equals(wanted) || name.equals(wildcard))) {
      throw new CertificateException("No subject alternative DNS name matching " + host + " found");
    }
  }
}
