package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.cert.Certificate;
import java.time.Duration;
import javax.net.ssl.SSLSocket;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Pem;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.TlsFiles;
import org.bouncycastle.asn1.pkcs.PrivateKeyInfo;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Certificates and keys in the forms that openssl and certificate tools write. */
class PemFilesTest {
  @TempDir Path directory;
  private Certificates.Authority authority;

  @BeforeEach
  void makeAuthority() throws Exception {
    authority = new Certificates.Authority(directory, "authority");
  }

  @ParameterizedTest
  @CsvSource({
    "Ed25519, 255, PRIVATE KEY",
    "Ed448, 448, PRIVATE KEY",
    "EC, 384, EC PRIVATE KEY",
    "RSA, 1024, PRIVATE KEY",
    "RSA, 1024, RSA PRIVATE KEY"
  })
  void eachKindOfKeyServesTlsFromOneUntidyFile(String algorithm, int bits, String label)
      throws Exception {
    KeyPairGenerator generator = KeyPairGenerator.getInstance(algorithm);
    generator.initialize(bits);
    KeyPair pair = generator.generateKeyPair();
    Certificates own = authority.issue("server", "localhost", pair, Duration.ofHours(1));
    byte[] key = pair.getPrivate().getEncoded();
    if (!label.equals("PRIVATE KEY")) {
      key = PrivateKeyInfo.getInstance(key).getPrivateKey().getOctets();
    }
    String text =
        "\uFEFFBag Attributes\n    friendlyName: a - b\n"
            + Files.readString(authority.own.certificate())
            + Certificates.pem("EC PARAMETERS", new byte[] {6, 5, 43, -127, 4, 0, 34})
            + Certificates.pem(label, key)
            + "subject=CN = server\n"
            + Files.readString(own.certificate());
    Path file = Files.writeString(directory.resolve("all.pem"), text.replace("\n", " \r\n"));

    assertThat(shownBy(new TlsFiles(file, null, null)))
        .containsExactly(
            Pem.certificates(own.certificate()).get(0),
            Pem.certificates(authority.own.certificate()).get(0));
    Path other =
        authority
            .issue("other", "localhost", generator.generateKeyPair(), Duration.ofHours(1))
            .certificate();
    assertThatThrownBy(() -> new TlsFiles(other, file, null))
        .hasMessageContaining("is not the key of the certificate");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "ENCRYPTED PRIVATE KEY | c2VjcmV0 | holds an encrypted key",
        "RSA PRIVATE KEY | Proc-Type: 4,ENCRYPTED DEK-Info: AES-128-CBC,00 c2VjcmV0 | holds an"
            + " encrypted key",
        "OPENSSH PRIVATE KEY | c2VjcmV0 | not in the PKCS #8",
        "PRIVATE KEY | c2VjcmV0! | holds a damaged key",
        "PRIVATE KEY | c2VjcmV0 | is not the key",
        "PUBLIC KEY | c2VjcmV0 | holds no PEM private key"
      })
  void aKeyThatCannotBeUsedIsNamedAndNotQuoted(String label, String body, String error)
      throws Exception {
    Path key =
        Files.writeString(
            directory.resolve("bad.key"),
            "-----BEGIN " + label + "-----\n" + body + "\n-----END " + label + "-----\n");
    assertThatThrownBy(() -> new TlsFiles(authority.own.certificate(), key, null))
        .hasMessageContainingAll("bad.key", error)
        .hasMessageNotContaining("c2VjcmV0");
  }

  @Test
  void aHalfWrittenChainLeavesTheOldOneInUse() throws Exception {
    Certificates own = authority.issue("server", "localhost");
    TlsFiles files = new TlsFiles(own.certificate(), own.key(), null);
    Certificate old = files.own().orElseThrow();
    authority.issue("server", "localhost");
    Files.writeString(
        own.certificate(), Files.readString(own.certificate()) + "-----BEGIN CERTIFICATE-----\nMI");

    assertThatThrownBy(files::reload).hasMessageContaining("cut short");
    assertThat(shownBy(files)).containsExactly(old);
  }

  private Certificate[] shownBy(TlsFiles files) throws Exception {
    Port port = Port.local("tls").with(new Access(files, false, null));
    TlsFiles client = new TlsFiles(null, null, authority.own.certificate());
    try (HttpListener listener = new HttpListener(port, Monitoring.NO_PAGES, 0, false);
        SSLSocket socket =
            (SSLSocket)
                client
                    .context()
                    .getSocketFactory()
                    .createSocket(InetAddress.getByName("127.0.0.1"), listener.port())) {
      socket.startHandshake();
      return socket.getSession().getPeerCertificates();
    }
  }
}
