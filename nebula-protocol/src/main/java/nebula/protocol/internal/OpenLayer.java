package nebula.protocol.internal;

import java.util.Arrays;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Shamir;

/** One layer of a report as the aggregator sees it: x, and tag ‖ y ‖ ciphertext with a valid y. */
public final class OpenLayer {
  private final byte[] x;
  private final byte[] bytes;

  OpenLayer(byte[] x, byte[] bytes) {
    this.x = x;
    this.bytes = bytes;
  }

  /** The tag and the ciphertext: what the reports of a group have in common. */
  public byte[] groupIdentity() {
    byte[] identity = Arrays.copyOfRange(bytes, Scalar.BYTES, bytes.length);
    System.arraycopy(bytes, 0, identity, 0, ReportLayout.TAG_BYTES);
    return identity;
  }

  byte[] tag() {
    return Arrays.copyOf(bytes, ReportLayout.TAG_BYTES);
  }

  Shamir.Point share() {
    return new Shamir.Point(
        Scalar.reduce(x),
        Scalar.reduce(
            Arrays.copyOfRange(bytes, ReportLayout.TAG_BYTES, ReportLayout.CIPHERTEXT_OFFSET)));
  }

  byte[] ciphertext() {
    return Arrays.copyOfRange(bytes, ReportLayout.CIPHERTEXT_OFFSET, bytes.length);
  }
}
