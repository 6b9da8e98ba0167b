package nebula.cli.internal.check;

import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import nebula.cli.internal.check.Finding.Topic;
import nebula.cli.internal.check.Finding.Verdict;

/** Finds the certificate of a chain that expires first. Trust is the handshake's to judge. */
final class CertificateCheck {
  private CertificateCheck() {}

  /** The chain starts with its holder's certificate. An empty one has no finding. */
  static void judge(Findings findings, Topic topic, Outlook outlook, List<X509Certificate> chain) {
    if (chain.isEmpty()) {
      return;
    }
    X509Certificate first = chain.stream().min(Comparator.comparing(CertificateCheck::end)).get();
    Verdict verdict = outlook.of(end(first));
    findings.add(
        topic,
        verdict,
        (topic == Topic.CREDENTIAL ? "the client certificate" : "the certificate")
            + (first.equals(chain.get(0)) ? " " : "'s authority ")
            + first.getSubjectX500Principal().getName()
            + (verdict == Verdict.FAILED ? " expired at " : " expires at ")
            + outlook.when(end(first))
            + (verdict == Verdict.OK ? "" : "; renew it"));
  }

  private static Instant end(X509Certificate certificate) {
    return certificate.getNotAfter().toInstant();
  }
}
