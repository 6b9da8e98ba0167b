package nebula.crypto.internal;

import java.security.SecureRandom;
import java.util.Optional;
import java.util.function.Supplier;
import org.bouncycastle.crypto.AsymmetricCipherKeyPair;
import org.bouncycastle.crypto.InvalidCipherTextException;
import org.bouncycastle.crypto.hpke.HPKE;
import org.bouncycastle.crypto.hpke.HPKEContext;
import org.bouncycastle.crypto.hpke.HPKEContextWithEncapsulation;
import org.bouncycastle.crypto.params.X25519PrivateKeyParameters;
import org.bouncycastle.crypto.params.X25519PublicKeyParameters;

/** {@link Hpke} in pure Java, from BouncyCastle. */
public final class BouncyCastleHpke implements Hpke {
  private static final byte[] NO_AAD = new byte[0];

  private final Supplier<HpkeKey> ephemeralKeys;

  public BouncyCastleHpke(SecureRandom random) {
    this(() -> HpkeKey.generate(random));
  }

  private BouncyCastleHpke(Supplier<HpkeKey> ephemeralKeys) {
    this.ephemeralKeys = ephemeralKeys;
  }

  /** Returns an implementation that seals under one known ephemeral key, for known-answer tests. */
  public static Hpke insecureWithEphemeralKey(HpkeKey key) {
    return new BouncyCastleHpke(() -> key);
  }

  @Override
  public Message seal(byte[] publicKey, byte[] info, byte[] plaintext) {
    HPKEContextWithEncapsulation context =
        suite()
            .setupBaseS(new X25519PublicKeyParameters(publicKey), info, pair(ephemeralKeys.get()));
    try {
      return message(
          new Transcript()
              .raw(context.getEncapsulation())
              .raw(context.seal(NO_AAD, plaintext))
              .toBytes(),
          context);
    } catch (InvalidCipherTextException e) {
      throw new IllegalStateException("HPKE could not seal", e);
    }
  }

  @Override
  public Optional<Message> open(HpkeKey key, byte[] info, Span sealed) {
    if (sealed.length < OVERHEAD) {
      return Optional.empty();
    }
    try {
      HPKEContext context =
          suite().setupBaseR(sealed.slice(0, HpkeKey.BYTES).copy(), pair(key), info);
      byte[] ciphertext = sealed.slice(HpkeKey.BYTES, sealed.length - HpkeKey.BYTES).copy();
      return Optional.of(message(context.open(NO_AAD, ciphertext), context));
    } catch (InvalidCipherTextException | IllegalStateException e) {
      // BouncyCastle refuses a point of small order with an IllegalStateException.
      return Optional.empty();
    }
  }

  private static Message message(byte[] bytes, HPKEContext context) {
    return new Message() {
      @Override
      public byte[] bytes() {
        return bytes;
      }

      @Override
      public byte[] export(byte[] exporterContext, int length) {
        return context.export(exporterContext, length);
      }
    };
  }

  private static AsymmetricCipherKeyPair pair(HpkeKey key) {
    return new AsymmetricCipherKeyPair(
        new X25519PublicKeyParameters(key.publicKey()),
        new X25519PrivateKeyParameters(key.insecureExport()));
  }

  /** BouncyCastle's suite is not thread-safe, so each call makes its own. */
  private static HPKE suite() {
    return new HPKE(HPKE.mode_base, (short) KEM_ID, (short) KDF_ID, (short) AEAD_ID);
  }
}
