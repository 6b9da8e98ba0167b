package nebula.crypto.internal;

import java.security.GeneralSecurityException;
import java.util.Optional;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** AES-256-GCM from the JDK. Thread-safe. */
public final class Sealer {
  /** How much longer a sealed message is than its plaintext. */
  public static final int OVERHEAD = 16;

  private static final int NONCE_BYTES = 12;
  private static final byte[] ZERO_NONCE = new byte[NONCE_BYTES];
  private static final ThreadLocal<Cipher> CIPHER = ThreadLocal.withInitial(Sealer::newCipher);

  /** A 32-byte key. It cannot be read out, and has no hash code that depends on it. */
  public static final class Key {
    private final SecretKeySpec spec;

    private Key(byte[] bytes) {
      spec = new SecretKeySpec(bytes, "AES");
    }

    /** Returns the key with these bytes. The caller answers for their being secret and uniform. */
    public static Key insecureImport(byte[] bytes) {
      if (bytes.length != 32) {
        throw new IllegalArgumentException("a key has 32 bytes, not " + bytes.length);
      }
      return new Key(bytes);
    }
  }

  /** Seals under the zero nonce. Safe only if the key never seals any other plaintext. */
  public byte[] insecureSealWithZeroNonce(Key key, byte[] plaintext) {
    // The JDK refuses a cipher's previous key and nonce, even for the same plaintext.
    return encrypt(newCipher(), key, ZERO_NONCE, new byte[0], plaintext);
  }

  public Optional<byte[]> openWithZeroNonce(Key key, byte[] sealed) {
    return decrypt(CIPHER.get(), key, ZERO_NONCE, new byte[0], Span.of(sealed));
  }

  /**
   * Seals with an identity as the associated data, and its first 12 bytes as the nonce. This is
   * safe only if the caller draws a fresh identity at random for each message.
   */
  public byte[] insecureSealWithNonce(Key key, byte[] identity, byte[] plaintext) {
    return encrypt(CIPHER.get(), key, identity, identity, plaintext);
  }

  /**
   * Opens what {@link #insecureSealWithNonce} made. An opener is fastest while its key stays the
   * same, and serves one thread at a time.
   */
  public static final class Opener {
    private final Cipher cipher = newCipher();

    private Opener() {}

    public Optional<byte[]> open(Key key, byte[] identity, Span sealed) {
      return decrypt(cipher, key, identity, identity, sealed);
    }
  }

  public Opener newOpener() {
    return new Opener();
  }

  private static byte[] encrypt(
      Cipher cipher, Key key, byte[] nonce, byte[] associated, byte[] plaintext) {
    try {
      return run(cipher, Cipher.ENCRYPT_MODE, key, nonce, associated, Span.of(plaintext));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("AES-GCM could not seal", e);
    }
  }

  private static Optional<byte[]> decrypt(
      Cipher cipher, Key key, byte[] nonce, byte[] associated, Span sealed) {
    if (sealed.length < OVERHEAD) {
      return Optional.empty();
    }
    try {
      return Optional.of(run(cipher, Cipher.DECRYPT_MODE, key, nonce, associated, sealed));
    } catch (AEADBadTagException e) {
      return Optional.empty();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("AES-GCM could not open", e);
    }
  }

  private static byte[] run(
      Cipher cipher, int mode, Key key, byte[] nonce, byte[] associated, Span input)
      throws GeneralSecurityException {
    cipher.init(mode, key.spec, new GCMParameterSpec(8 * OVERHEAD, nonce, 0, NONCE_BYTES));
    cipher.updateAAD(associated);
    return cipher.doFinal(input.array, input.offset, input.length);
  }

  private static Cipher newCipher() {
    try {
      return Cipher.getInstance("AES/GCM/NoPadding");
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this JDK lacks AES-GCM", e);
    }
  }
}
