package nebula.crypto.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import org.bouncycastle.crypto.digests.SHA512Digest;
import org.bouncycastle.crypto.hash2curve.impl.XmdMessageExpansion;

/** Hashing into the group and its scalars, as RFC 9497 section 4.1 has it for verifiable mode. */
final class Hashing {
  private static final int SECURITY_BITS = 128;

  private Hashing() {}

  static <E> E toGroup(Ristretto255<E> group, byte[] message) {
    return group.derive(expand(message, "HashToGroup-"));
  }

  static Scalar toScalar(byte[] message) {
    return toScalar(message, "HashToScalar-");
  }

  static Scalar toScalar(byte[] message, String purpose) {
    return Scalar.reduce(expand(message, purpose));
  }

  static byte[] domain(String purpose) {
    return (purpose + "OPRFV1-\1-ristretto255-SHA512").getBytes(US_ASCII);
  }

  private static byte[] expand(byte[] message, String purpose) {
    return new XmdMessageExpansion(new SHA512Digest(), SECURITY_BITS)
        .expandMessage(message, domain(purpose), 64);
  }
}
