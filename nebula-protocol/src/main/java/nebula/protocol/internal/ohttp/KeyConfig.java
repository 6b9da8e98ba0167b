package nebula.protocol.internal.ohttp;

import com.google.protobuf.ByteString;
import java.net.ProtocolException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Transcript;

/** A gateway's public key for X25519, HKDF-SHA256 and AES-128-GCM (RFC 9458 section 3). */
public record KeyConfig(int id, ByteString publicKey) {

  private static final int SUITE = (Hpke.KDF_ID << 16) | Hpke.AEAD_ID;

  /** The usable entries of an application/ohttp-keys body, in order. Others are skipped. */
  public static List<KeyConfig> parseAll(ByteString body) throws ProtocolException {
    List<KeyConfig> usable = new ArrayList<>();
    ByteBuffer in = body.asReadOnlyByteBuffer();
    try {
      while (in.hasRemaining()) {
        ByteBuffer entry = ByteString.copyFrom(in, in.getChar()).asReadOnlyByteBuffer();
        int id = entry.get() & 0xff;
        if (entry.getShort() != Hpke.KEM_ID) {
          continue;
        }
        KeyConfig config = new KeyConfig(id, ByteString.copyFrom(entry, HpkeKey.BYTES));
        if (entry.getChar() != entry.remaining()) {
          throw new ProtocolException("a gateway key's list of algorithms has the wrong length");
        }
        boolean hasSuite = false;
        while (entry.hasRemaining()) {
          hasSuite |= entry.getInt() == SUITE;
        }
        if (hasSuite) {
          usable.add(config);
        }
      }
    } catch (BufferUnderflowException | IndexOutOfBoundsException e) {
      throw new ProtocolException("the gateway keys are cut short");
    }
    return usable;
  }

  public static byte[] encodeAll(List<KeyConfig> configs) {
    Transcript body = new Transcript();
    for (KeyConfig config : configs) {
      body.sized(
          new Transcript()
              .raw(new byte[] {(byte) config.id})
              .u16(Hpke.KEM_ID)
              .raw(config.publicKey.toByteArray())
              .u16(Integer.BYTES)
              .u32(SUITE)
              .toBytes());
    }
    return body.toBytes();
  }

  /** Whether the key is one that is safe to seal to. */
  public boolean hasLargeOrder() {
    return HpkeKey.isPublicKey(publicKey.toByteArray());
  }

  /** What a request for this key starts with. */
  byte[] requestHeader() {
    return new Transcript().raw(new byte[] {(byte) id}).u16(Hpke.KEM_ID).u32(SUITE).toBytes();
  }
}
