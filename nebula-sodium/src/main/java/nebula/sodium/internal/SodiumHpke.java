package nebula.sodium.internal;

import java.security.SecureRandom;
import java.util.Optional;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;

/** {@link Hpke} with libsodium's X25519, and the JDK's HMAC and AES-GCM. */
final class SodiumHpke implements Hpke {
  private final SecureRandom random;

  SodiumHpke(SecureRandom random) {
    this.random = random;
  }

  /** Encap of RFC 9180 section 4.1, and then the first message of the context. */
  @Override
  public Message seal(byte[] publicKey, byte[] info, byte[] plaintext) {
    byte[] ephemeral = new byte[HpkeKey.BYTES];
    random.nextBytes(ephemeral);
    byte[] encapsulated = new byte[HpkeKey.BYTES];
    Libsodium.cryptoScalarmultCurve25519Base(encapsulated, ephemeral);
    byte[] agreed =
        agree(ephemeral, publicKey)
            .orElseThrow(() -> new IllegalStateException("this is no X25519 key to seal to"));
    HpkeContext context = new HpkeContext(agreed, encapsulated, publicKey, info);
    return context.message(
        new Transcript().raw(encapsulated).raw(context.seal(plaintext)).toBytes());
  }

  /** Decap, and then the first message of the context. */
  @Override
  public Optional<Message> open(HpkeKey key, byte[] info, Span sealed) {
    if (sealed.length < OVERHEAD) {
      return Optional.empty();
    }
    byte[] encapsulated = sealed.slice(0, HpkeKey.BYTES).copy();
    Span ciphertext = sealed.slice(HpkeKey.BYTES, sealed.length - HpkeKey.BYTES);
    return agree(key.insecureExport(), encapsulated)
        .map(agreed -> new HpkeContext(agreed, encapsulated, key.publicKey(), info))
        .flatMap(context -> context.open(ciphertext).map(context::message));
  }

  /** Returns nothing if the result is zero, as it is for a point of small order (section 7.1.4). */
  private static Optional<byte[]> agree(byte[] secret, byte[] publicKey) {
    byte[] agreed = new byte[HpkeKey.BYTES];
    return publicKey.length == HpkeKey.BYTES
            && Libsodium.cryptoScalarmultCurve25519(agreed, secret, publicKey) == 0
        ? Optional.of(agreed)
        : Optional.empty();
  }
}
