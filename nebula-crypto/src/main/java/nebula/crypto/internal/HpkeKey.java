package nebula.crypto.internal;

import java.security.SecureRandom;
import java.util.Arrays;
import org.bouncycastle.math.ec.rfc7748.X25519;

/** An X25519 key pair for {@link Hpke}. Immutable. */
public final class HpkeKey {
  /** The length of a public key, and of a secret one. */
  public static final int BYTES = 32;

  /** The curve's constant 121,665, little-endian. */
  private static final byte[] A24 = {0x41, (byte) 0xdb, 0x01};

  private final byte[] secret;
  private final byte[] publicKey = new byte[BYTES];

  private HpkeKey(byte[] secret) {
    this.secret = secret;
    X25519.generatePublicKey(secret, 0, publicKey, 0);
  }

  public static HpkeKey generate(SecureRandom random) {
    byte[] secret = new byte[BYTES];
    X25519.generatePrivateKey(random, secret);
    return new HpkeKey(secret);
  }

  /** Returns the pair with a known secret, for key files and known-answer tests. */
  public static HpkeKey insecureImport(byte[] secret) {
    if (secret.length != BYTES) {
      throw new IllegalArgumentException("a secret key has 32 bytes, not " + secret.length);
    }
    return new HpkeKey(secret.clone());
  }

  /**
   * Whether it is safe to seal to these bytes. A point of small order hides nothing. Such a point's
   * order divides eight, so three doublings (RFC 7748, section 5) take it to infinity. The bytes
   * are public, and every start of an app checks them, for which a whole X25519 is too slow.
   */
  public static boolean isPublicKey(byte[] bytes) {
    if (bytes.length != BYTES) {
      return false;
    }
    FieldElement a24 = FieldElement.decode(Arrays.copyOf(A24, BYTES), 0);
    FieldElement x = FieldElement.decode(bytes, 0);
    FieldElement z = FieldElement.ONE;
    for (int doubling = 0; doubling < 3; doubling++) {
      FieldElement aa = x.plus(z).squared();
      FieldElement bb = x.minus(z).squared();
      FieldElement e = aa.minus(bb);
      x = aa.times(bb);
      z = e.times(aa.plus(a24.times(e)));
    }
    return z.isZero() == 0;
  }

  public byte[] publicKey() {
    return publicKey.clone();
  }

  /** Returns the secret, for key files and for implementations of {@link Hpke}. */
  public byte[] insecureExport() {
    return secret.clone();
  }
}
