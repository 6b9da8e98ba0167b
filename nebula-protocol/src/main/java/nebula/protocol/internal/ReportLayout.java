package nebula.protocol.internal;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.util.List;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Sealer;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.RejectionReason;
import nebula.v1.Report;

/**
 * Where the parts of a collection's reports lie in their packed form, which has a fixed size: x,
 * then the first layer (tag, y, ciphertext), then the sealed layers. Layers are numbered from zero.
 */
public final class ReportLayout {
  public static final int X_BYTES = 16;
  public static final int TAG_BYTES = 16;
  static final int CIPHERTEXT_OFFSET = TAG_BYTES + Scalar.BYTES;

  private final List<List<Attribute>> attributesByLayer;
  private final int[] offsets;

  /** A report whose form is wrong. The message says how, and holds none of its bytes. */
  public static final class MalformedReportException extends Exception {
    private static final long serialVersionUID = 1L;
    private final RejectionReason reason;

    private MalformedReportException(RejectionReason reason, String message) {
      super(message, null, false, false);
      this.reason = reason;
    }

    public RejectionReason reason() {
      return reason;
    }
  }

  ReportLayout(Collection collection) {
    attributesByLayer =
        collection.getNested()
            ? collection.getAttributesList().stream().map(List::of).toList()
            : List.of(collection.getAttributesList());
    offsets = new int[layers() + 1];
    offsets[0] = X_BYTES;
    for (int layer = 0; layer < layers(); layer++) {
      int seals = layer == 0 ? 1 : 2;
      offsets[layer + 1] =
          offsets[layer]
              + CIPHERTEXT_OFFSET
              + Padding.size(attributes(layer))
              + seals * Sealer.OVERHEAD;
    }
  }

  public int layers() {
    return attributesByLayer.size();
  }

  public List<Attribute> attributes(int layer) {
    return attributesByLayer.get(layer);
  }

  public int reportBytes() {
    return offsets[layers()];
  }

  public int offset(int layer) {
    return offsets[layer];
  }

  public int length(int layer) {
    return offsets[layer + 1] - offsets[layer];
  }

  /** Checks a report's form, the only ground for rejecting one, and packs it. */
  public byte[] pack(Report report) throws MalformedReportException {
    if (report.getNestedLayersCount() != layers() - 1) {
      throw wrongSize(
          "nested_layers has " + report.getNestedLayersCount() + " entries, not " + (layers() - 1));
    }
    byte[] packed = new byte[reportBytes()];
    int at = copy("share.x", report.getShare().getX(), X_BYTES, packed, 0);
    at = copy("tag", report.getTag(), TAG_BYTES, packed, at);
    at = copy("share.y", report.getShare().getY(), Scalar.BYTES, packed, at);
    at = copy("ciphertext", report.getCiphertext(), length(0) - CIPHERTEXT_OFFSET, packed, at);
    for (int layer = 1; layer < layers(); layer++) {
      at = copy("a nested layer", report.getNestedLayers(layer - 1), length(layer), packed, at);
    }
    if (isZeroX(packed)) {
      throw new MalformedReportException(
          RejectionReason.REJECTION_REASON_INVALID_SHARE, "share.x is zero");
    }
    if (!Scalar.isCanonical(packed, X_BYTES + TAG_BYTES)) {
      throw new MalformedReportException(
          RejectionReason.REJECTION_REASON_INVALID_SHARE, "share.y is not a canonical scalar");
    }
    return packed;
  }

  static boolean isZeroX(byte[] startingWithX) {
    ByteBuffer x = ByteBuffer.wrap(startingWithX);
    return (x.getLong(0) | x.getLong(8)) == 0;
  }

  private static int copy(String field, ByteString source, int length, byte[] target, int at)
      throws MalformedReportException {
    if (source.size() != length) {
      throw wrongSize(field + " has " + source.size() + " bytes, not " + length);
    }
    source.copyTo(target, at);
    return at + length;
  }

  private static MalformedReportException wrongSize(String message) {
    return new MalformedReportException(RejectionReason.REJECTION_REASON_WRONG_SIZE, message);
  }
}
