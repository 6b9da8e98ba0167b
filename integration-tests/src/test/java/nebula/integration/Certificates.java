package nebula.integration;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.time.Duration;
import java.time.Instant;
import java.util.Base64;
import java.util.Date;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** A certificate and its key, as PEM files. */
record Certificates(Path certificate, Path key) {
  /** Makes a self-signed certificate for localhost, which is its own authority. */
  static Certificates create(Path directory, String name) throws Exception {
    return new Authority(directory, name).own;
  }

  /** Signs certificates. The JDK checks the dates of these, and not those of an authority. */
  static final class Authority {
    final Certificates own;

    private final Path directory;
    private final String name;
    private final KeyPair pair = KeyPairGenerator.getInstance("EC").generateKeyPair();

    Authority(Path directory, String name) throws Exception {
      this.directory = directory;
      this.name = name;
      own = issue(name, "localhost", pair, Duration.ofHours(1));
    }

    /** Issues a certificate for a host, or replaces the files of the same {@code subject}. */
    Certificates issue(String subject, String host) throws Exception {
      return issue(subject, host, Duration.ofHours(1));
    }

    /** A negative {@code life} gives a certificate that has expired. */
    Certificates issue(String subject, String host, Duration life) throws Exception {
      return issue(subject, host, KeyPairGenerator.getInstance("EC").generateKeyPair(), life);
    }

    Certificates issue(String subject, String host, KeyPair keys, Duration life) throws Exception {
      Instant now = Instant.now();
      byte[] certificate =
          new JcaX509v3CertificateBuilder(
                  new X500Name("CN=" + name),
                  BigInteger.valueOf(System.nanoTime()).abs(),
                  Date.from(now.minus(Duration.ofDays(1))),
                  Date.from(now.plus(life)),
                  new X500Name("CN=" + subject),
                  keys.getPublic())
              .addExtension(
                  Extension.subjectAlternativeName,
                  false,
                  new GeneralNames(new GeneralName(GeneralName.dNSName, host)))
              .addExtension(
                  Extension.basicConstraints, false, new BasicConstraints(subject.equals(name)))
              .build(new JcaContentSignerBuilder("SHA256withECDSA").build(pair.getPrivate()))
              .getEncoded();
      return new Certificates(
          write(directory.resolve(subject + ".crt"), "CERTIFICATE", certificate),
          write(
              directory.resolve(subject + ".key"), "PRIVATE KEY", keys.getPrivate().getEncoded()));
    }
  }

  static String pem(String label, byte[] der) {
    return "-----BEGIN "
        + label
        + "-----\n"
        + Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der)
        + "\n-----END "
        + label
        + "-----\n";
  }

  private static Path write(Path file, String label, byte[] der) throws IOException {
    return Files.writeString(file, pem(label, der));
  }
}
