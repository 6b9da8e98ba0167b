package nebula.sodium.internal;

import java.security.GeneralSecurityException;
import java.util.Optional;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import nebula.crypto.internal.Hkdf;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;

/**
 * The key schedule of RFC 9180 in base mode, for one message. Names follow the RFC. The tests hold
 * it to the RFC's vector and to BouncyCastle's implementation.
 */
final class HpkeContext {
  private static final int HASH_BYTES = 32;
  private static final int KEY_BYTES = 16;
  private static final int NONCE_BYTES = 12;
  private static final int TAG_BITS = 128;
  private static final byte[] MODE_BASE = {0};
  private static final byte[] EMPTY = {};

  /** HKDF takes a missing salt as zeros (RFC 5869 section 2.2). */
  private static final byte[] NO_SALT = new byte[HASH_BYTES];

  private static final byte[] KEM = new Transcript().label("HPKE-v1KEM").u16(Hpke.KEM_ID).toBytes();
  private static final byte[] SUITE =
      new Transcript()
          .label("HPKE-v1HPKE")
          .u16(Hpke.KEM_ID)
          .u16(Hpke.KDF_ID)
          .u16(Hpke.AEAD_ID)
          .toBytes();

  private static final String AES_GCM = "AES/GCM/NoPadding";

  /** Finding a cipher among the JDK's providers costs more than using it, so opening keeps one. */
  private static final ThreadLocal<Cipher> OPENER =
      ThreadLocal.withInitial(() -> call(() -> Cipher.getInstance(AES_GCM)));

  private static final byte[] PSK_ID_HASH = labeledExtract(SUITE, NO_SALT, "psk_id_hash", EMPTY);

  private final byte[] secret;
  private final byte[] scheduleContext;

  /** ExtractAndExpand of section 4.1, and KeySchedule of section 5.1. */
  HpkeContext(byte[] dh, byte[] enc, byte[] recipientKey, byte[] info) {
    byte[] sharedSecret =
        labeledExpand(
            KEM,
            labeledExtract(KEM, NO_SALT, "eae_prk", dh),
            "shared_secret",
            new Transcript().raw(enc).raw(recipientKey).toBytes(),
            HASH_BYTES);
    secret = labeledExtract(SUITE, sharedSecret, "secret", EMPTY);
    scheduleContext =
        new Transcript()
            .raw(MODE_BASE)
            .raw(PSK_ID_HASH)
            .raw(labeledExtract(SUITE, NO_SALT, "info_hash", info))
            .toBytes();
  }

  /** Seals message number zero, whose nonce is the base nonce. Call it at most once. */
  byte[] seal(byte[] plaintext) {
    return call(() -> keyed(Cipher.getInstance(AES_GCM), Cipher.ENCRYPT_MODE).doFinal(plaintext));
  }

  Optional<byte[]> open(Span ciphertext) {
    return call(
        () -> {
          try {
            return Optional.of(
                keyed(OPENER.get(), Cipher.DECRYPT_MODE)
                    .doFinal(ciphertext.array, ciphertext.offset, ciphertext.length));
          } catch (AEADBadTagException e) {
            return Optional.empty();
          }
        });
  }

  /** Returns these bytes with this context's exporter (section 5.3). */
  Hpke.Message message(byte[] bytes) {
    return new Hpke.Message() {
      @Override
      public byte[] bytes() {
        return bytes;
      }

      @Override
      public byte[] export(byte[] exporterContext, int length) {
        return labeledExpand(SUITE, derive("exp", HASH_BYTES), "sec", exporterContext, length);
      }
    };
  }

  private Cipher keyed(Cipher cipher, int mode) throws GeneralSecurityException {
    cipher.init(
        mode,
        new SecretKeySpec(derive("key", KEY_BYTES), "AES"),
        new GCMParameterSpec(TAG_BITS, derive("base_nonce", NONCE_BYTES)));
    return cipher;
  }

  private byte[] derive(String label, int length) {
    return labeledExpand(SUITE, secret, label, scheduleContext, length);
  }

  private static byte[] labeledExtract(byte[] suite, byte[] salt, String label, byte[] ikm) {
    return Hkdf.extract(salt, new Transcript().raw(suite).label(label).raw(ikm).toBytes());
  }

  private static byte[] labeledExpand(
      byte[] suite, byte[] prk, String label, byte[] info, int length) {
    return Hkdf.expand(
        prk, new Transcript().u16(length).raw(suite).label(label).raw(info).toBytes(), length);
  }

  private interface JdkCall<T> {
    T get() throws GeneralSecurityException;
  }

  private static <T> T call(JdkCall<T> call) {
    try {
      return call.get();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this JDK's AES-GCM failed", e);
    }
  }
}
