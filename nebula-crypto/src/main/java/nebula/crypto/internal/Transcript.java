package nebula.crypto.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.ByteArrayOutputStream;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;

/** Builds the byte string that a hash takes. Integers are big-endian. */
public final class Transcript {
  private final ByteArrayOutputStream bytes = new ByteArrayOutputStream(128);

  public Transcript raw(byte[] value) {
    bytes.write(value, 0, value.length);
    return this;
  }

  public Transcript label(String ascii) {
    return raw(ascii.getBytes(US_ASCII));
  }

  /** The value after its length in two bytes. */
  public Transcript sized(byte[] value) {
    return u16(value.length).raw(value);
  }

  public Transcript u16(int value) {
    if (value >>> 16 != 0) {
      throw new IllegalArgumentException("does not fit in two bytes: " + value);
    }
    bytes.write(value >>> 8);
    bytes.write(value);
    return this;
  }

  public Transcript u32(int value) {
    return u16(value >>> 16).u16(value & 0xffff);
  }

  public Transcript u64(long value) {
    return u32((int) (value >>> 32)).u32((int) value);
  }

  public byte[] toBytes() {
    return bytes.toByteArray();
  }

  public byte[] sha256() {
    return digest("SHA-256");
  }

  public byte[] sha512() {
    return digest("SHA-512");
  }

  private byte[] digest(String algorithm) {
    try {
      return MessageDigest.getInstance(algorithm).digest(toBytes());
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("this JDK lacks " + algorithm, e);
    }
  }
}
