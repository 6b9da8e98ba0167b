package nebula.crypto.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import org.bouncycastle.crypto.generators.HKDFBytesGenerator;
import org.bouncycastle.crypto.params.HKDFParameters;

/** HKDF-SHA256 (RFC 5869), from BouncyCastle. */
public final class Hkdf {
  private Hkdf() {}

  /** Extracts a key from the salt and the secret, and expands it with the label. */
  public static byte[] derive(byte[] salt, byte[] secret, String label, int length) {
    return generate(new HKDFParameters(secret, salt, label.getBytes(US_ASCII)), length);
  }

  /** HKDF-Extract, which returns a pseudorandom key. */
  public static byte[] extract(byte[] salt, byte[] secret) {
    return new HKDFBytesGenerator(new JdkSha256()).extractPRK(salt, secret);
  }

  /** HKDF-Expand, of a key that is pseudorandom already. */
  public static byte[] expand(byte[] key, byte[] info, int length) {
    return generate(HKDFParameters.skipExtractParameters(key, info), length);
  }

  private static byte[] generate(HKDFParameters parameters, int length) {
    HKDFBytesGenerator hkdf = new HKDFBytesGenerator(new JdkSha256());
    hkdf.init(parameters);
    byte[] output = new byte[length];
    hkdf.generateBytes(output, 0, length);
    return output;
  }
}
