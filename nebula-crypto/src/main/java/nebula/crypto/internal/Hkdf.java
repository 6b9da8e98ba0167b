package nebula.crypto.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.crypto.generators.HKDFBytesGenerator;
import org.bouncycastle.crypto.params.HKDFParameters;

/** HKDF-SHA256 (RFC 5869), from BouncyCastle. */
public final class Hkdf {
  private Hkdf() {}

  /** Extracts a key from the salt and the secret, and expands it with the label. */
  public static byte[] derive(byte[] salt, byte[] secret, String label, int length) {
    HKDFBytesGenerator hkdf = new HKDFBytesGenerator(new SHA256Digest());
    hkdf.init(new HKDFParameters(secret, salt, label.getBytes(US_ASCII)));
    byte[] output = new byte[length];
    hkdf.generateBytes(output, 0, length);
    return output;
  }
}
