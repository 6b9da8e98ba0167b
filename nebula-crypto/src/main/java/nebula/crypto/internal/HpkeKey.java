package nebula.crypto.internal;

import java.security.SecureRandom;
import org.bouncycastle.math.ec.rfc7748.X25519;

/** An X25519 key pair for {@link Hpke}. Immutable. */
public final class HpkeKey {
  /** The length of a public key, and of a secret one. */
  public static final int BYTES = 32;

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
   * Whether it is safe to seal to these bytes. A point of small order hides nothing, and X25519
   * gives zero exactly for such a point, whatever the scalar.
   */
  public static boolean isPublicKey(byte[] bytes) {
    return bytes.length == BYTES
        && X25519.calculateAgreement(new byte[BYTES], 0, bytes, 0, new byte[BYTES], 0);
  }

  public byte[] publicKey() {
    return publicKey.clone();
  }

  /** Returns the secret, for key files and for implementations of {@link Hpke}. */
  public byte[] insecureExport() {
    return secret.clone();
  }
}
