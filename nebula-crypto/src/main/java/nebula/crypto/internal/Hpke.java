package nebula.crypto.internal;

import java.util.Optional;

/**
 * Public-key encryption of single messages: RFC 9180 in base mode with X25519, HKDF-SHA256 and
 * AES-128-GCM, and with no associated data. Implementations are thread-safe.
 */
public interface Hpke {
  int KEM_ID = 0x20;
  int KDF_ID = 1;
  int AEAD_ID = 1;

  /** A sealed message is this much longer than its plaintext: the encapsulated key and the tag. */
  int OVERHEAD = HpkeKey.BYTES + 16;

  /** One message that was sealed or opened. */
  interface Message {
    /** The encapsulated key and the ciphertext after sealing, or the plaintext after opening. */
    byte[] bytes();

    /** Derives a secret that the sender and the recipient share (RFC 9180 section 5.3). */
    byte[] export(byte[] context, int length);
  }

  /** Seals under a fresh ephemeral key. The public key must pass {@link HpkeKey#isPublicKey}. */
  Message seal(byte[] publicKey, byte[] info, byte[] plaintext);

  /** Returns nothing unless the bytes were sealed to this key with this info. */
  Optional<Message> open(HpkeKey key, byte[] info, Span sealed);
}
