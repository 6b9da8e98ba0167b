package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.Signature;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.interfaces.RSAKey;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * Reads certificates and private keys from PEM files, as openssl and certificate tools write them.
 * A file may hold both, in any order, with any text between its blocks. No error quotes a file.
 */
public final class Pem {
  private static final int MAX_FILE_BYTES = 4 << 20;
  private static final Pattern BLOCK =
      Pattern.compile("-----BEGIN ([A-Z0-9 ]++)-----((?:[^-]++|-(?!----))*+)-----END \\1-----");

  private static final byte SEQUENCE = 0x30;
  private static final byte OCTET_STRING = 0x04;
  private static final byte[] VERSION_ZERO = {0x02, 0x01, 0x00};

  /** A private key, with a chain that starts at the key's own certificate. */
  record Identity(PrivateKey key, List<X509Certificate> chain) {}

  private record Block(String label, String body) {
    byte[] bytes() {
      return Base64.getDecoder().decode(body.replaceAll("\\s", ""));
    }
  }

  private Pem() {}

  /** Returns a file's certificates, of which there is at least one. The file may also be DER. */
  public static List<X509Certificate> certificates(Path file) throws IOException {
    byte[] content = read(file);
    List<Block> blocks = blocks(file, content);
    List<X509Certificate> all = new ArrayList<>();
    try {
      if (blocks.isEmpty()) {
        all.addAll(parse(content));
      }
      for (Block block : blocks) {
        if (block.label.equals("PKCS7")) {
          all.addAll(parse(block.bytes()));
        } else if (block.label.matches("(X509 |TRUSTED )?CERTIFICATE")) {
          all.add(
              (X509Certificate)
                  CertificateFactory.getInstance("X.509")
                      .generateCertificate(new ByteArrayInputStream(block.bytes())));
        }
      }
    } catch (CertificateException | IllegalArgumentException e) {
      throw new IllegalArgumentException(
          file + (blocks.isEmpty() ? " holds no PEM certificate" : " holds a damaged certificate"),
          e);
    }
    if (all.isEmpty()) {
      throw new IllegalArgumentException(file + " holds no PEM certificate");
    }
    return all;
  }

  /** Reads a key and its chain, which may be in one file and in any order. */
  static Identity identity(Path certificateFile, Path keyFile) throws IOException {
    List<X509Certificate> certificates = certificates(certificateFile);
    Block block = keyBlock(keyFile);
    byte[] encoded;
    try {
      encoded = block.bytes();
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(keyFile + " holds a damaged key");
    }
    for (X509Certificate certificate : certificates) {
      Optional<PrivateKey> key = keyOf(certificate.getPublicKey(), block.label, encoded);
      if (key.isPresent()) {
        return new Identity(key.get(), chainFrom(certificate, certificates));
      }
    }
    throw new IllegalArgumentException(
        keyFile + " is not the key of the certificate in " + certificateFile);
  }

  private static Block keyBlock(Path file) throws IOException {
    Block block =
        blocks(file, read(file)).stream()
            .filter(any -> any.label.endsWith("PRIVATE KEY"))
            .findFirst()
            .orElseThrow(
                () ->
                    new IllegalArgumentException(
                        file + " holds no PEM private key; a certificate and its key go together"));
    if (block.label.startsWith("ENCRYPTED") || block.body.contains("Proc-Type:")) {
      throw new IllegalArgumentException(
          file
              + " holds an encrypted key; write it without its passphrase, with openssl pkey -in"
              + " FILE -out NEW");
    }
    if (!block.label.matches("(RSA |EC )?PRIVATE KEY")) {
      throw new IllegalArgumentException(
          file + " holds a key that is not in the PKCS #8, PKCS #1 or SEC 1 format");
    }
    return block;
  }

  /** Returns the key if what it signs verifies under the certified key. */
  private static Optional<PrivateKey> keyOf(PublicKey certified, String label, byte[] encoded) {
    try {
      PrivateKey key =
          KeyFactory.getInstance(certified.getAlgorithm())
              .generatePrivate(
                  new PKCS8EncodedKeySpec(
                      label.equals("PRIVATE KEY") ? encoded : asPkcs8(encoded, certified)));
      if (key instanceof RSAKey own && key.getAlgorithm().equals("RSASSA-PSS")) {
        // Such a key signs only with parameters, and its modulus identifies it as well.
        return Optional.of(key)
            .filter(unused -> own.getModulus().equals(((RSAKey) certified).getModulus()));
      }
      String scheme =
          switch (key.getAlgorithm()) {
            case "RSA", "DSA" -> "SHA256with" + key.getAlgorithm();
            case "EC" -> "SHA256withECDSA";
            default -> key.getAlgorithm();
          };
      // The JDK's EdDSA verifies no signature unless it has been given a message.
      byte[] message = "Is this the key of the certificate?".getBytes(ISO_8859_1);
      Signature proof = Signature.getInstance(scheme);
      proof.initSign(key);
      proof.update(message);
      byte[] signature = proof.sign();
      proof.initVerify(certified);
      proof.update(message);
      return proof.verify(signature) ? Optional.of(key) : Optional.empty();
    } catch (GeneralSecurityException e) {
      return Optional.empty();
    }
  }

  /**
   * PKCS #8 is a PKCS #1 or SEC 1 key behind the name of its algorithm and curve (RFC 5208 section
   * 5). That name is also the first field of the certificate's public key, so no key is parsed
   * here.
   */
  private static byte[] asPkcs8(byte[] key, PublicKey certified) {
    byte[] info = certified.getEncoded();
    int start = headerBytes(info, 0);
    int end = start + headerBytes(info, start) + contentBytes(info, start);
    return element(
        SEQUENCE,
        Bytes.concat(
            VERSION_ZERO, Arrays.copyOfRange(info, start, end), element(OCTET_STRING, key)));
  }

  private static int headerBytes(byte[] der, int at) {
    return der[at + 1] >= 0 ? 2 : 2 + (der[at + 1] & 0x7f);
  }

  private static int contentBytes(byte[] der, int at) {
    int length = Math.max(0, der[at + 1]);
    for (int i = 2; i < headerBytes(der, at); i++) {
      length = (length << 8) | (der[at + i] & 0xff);
    }
    return length;
  }

  private static byte[] element(byte tag, byte[] content) {
    if (content.length < 0x80) {
      return Bytes.concat(new byte[] {tag, (byte) content.length}, content);
    }
    int zeros = Integer.numberOfLeadingZeros(content.length) / Byte.SIZE;
    byte[] length = Arrays.copyOfRange(Ints.toByteArray(content.length), zeros, Integer.BYTES);
    return Bytes.concat(new byte[] {tag, (byte) (0x80 | length.length)}, length, content);
  }

  /** Puts each certificate before its issuer, as TLS wants them. Any others come last. */
  private static List<X509Certificate> chainFrom(X509Certificate own, List<X509Certificate> all) {
    List<X509Certificate> chain = new ArrayList<>();
    List<X509Certificate> rest = new ArrayList<>(all);
    for (Optional<X509Certificate> next = Optional.of(own); next.isPresent(); ) {
      X509Certificate last = next.get();
      chain.add(last);
      rest.removeIf(last::equals);
      next =
          rest.stream()
              .filter(any -> any.getSubjectX500Principal().equals(last.getIssuerX500Principal()))
              .findFirst();
    }
    chain.addAll(rest);
    return chain;
  }

  private static List<X509Certificate> parse(byte[] encoded) throws CertificateException {
    return CertificateFactory.getInstance("X.509")
        .generateCertificates(new ByteArrayInputStream(encoded))
        .stream()
        .map(X509Certificate.class::cast)
        .toList();
  }

  private static List<Block> blocks(Path file, byte[] content) {
    String text = new String(content, ISO_8859_1);
    List<Block> blocks =
        BLOCK.matcher(text).results().map(at -> new Block(at.group(1), at.group(2))).toList();
    // A renewal that is half written must not pass for a shorter chain.
    if (Pattern.compile("-----BEGIN ").matcher(text).results().count() != blocks.size()) {
      throw new IllegalArgumentException(file + " has a PEM block that is cut short");
    }
    return blocks;
  }

  private static byte[] read(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      byte[] content = in.readNBytes(MAX_FILE_BYTES + 1);
      if (content.length > MAX_FILE_BYTES) {
        throw new IllegalArgumentException(
            file + " is too long for a PEM file: the limit is 4 MiB");
      }
      return content;
    }
  }
}
