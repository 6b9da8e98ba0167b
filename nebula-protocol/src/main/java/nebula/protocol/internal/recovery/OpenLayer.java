package nebula.protocol.internal.recovery;

import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Shamir;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.ReportLayout;

/** One layer of a report as the aggregator sees it: x, and tag ‖ y ‖ ciphertext with a valid y. */
public final class OpenLayer {
  private final Span x;
  private final Span bytes;

  OpenLayer(Span x, Span bytes) {
    this.x = x;
    this.bytes = bytes;
  }

  /** Returns the tag. The reports of a group have the same tag and the same ciphertext. */
  public Span tag() {
    return bytes.slice(0, ReportLayout.TAG_BYTES);
  }

  public Span ciphertext() {
    return bytes.slice(
        ReportLayout.CIPHERTEXT_OFFSET, bytes.length - ReportLayout.CIPHERTEXT_OFFSET);
  }

  Shamir.Point share() {
    return new Shamir.Point(
        Scalar.reduce(x.copy()),
        Scalar.reduce(bytes.slice(ReportLayout.TAG_BYTES, Scalar.BYTES).copy()));
  }
}
