package nebula.crypto.internal;

import java.security.DigestException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import org.bouncycastle.crypto.ExtendedDigest;

/**
 * The JDK's SHA-256 in the form that BouncyCastle takes. Unlike BouncyCastle's own, it uses the
 * processor's instructions for that hash.
 */
final class JdkSha256 implements ExtendedDigest {
  private static final String NAME = "SHA-256";
  private static final int BLOCK_BYTES = 64;

  private final MessageDigest digest;

  JdkSha256() {
    try {
      digest = MessageDigest.getInstance(NAME);
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("this JDK has no " + NAME, e);
    }
  }

  @Override
  public String getAlgorithmName() {
    return NAME;
  }

  @Override
  public int getDigestSize() {
    return digest.getDigestLength();
  }

  @Override
  public int getByteLength() {
    return BLOCK_BYTES;
  }

  @Override
  public void update(byte input) {
    digest.update(input);
  }

  @Override
  public void update(byte[] input, int offset, int length) {
    digest.update(input, offset, length);
  }

  @Override
  public int doFinal(byte[] output, int offset) {
    try {
      return digest.digest(output, offset, getDigestSize());
    } catch (DigestException e) {
      throw new IllegalArgumentException("there is no room for the digest", e);
    }
  }

  @Override
  public void reset() {
    digest.reset();
  }
}
