package nebula.protocol.internal.collection;

import java.security.SecureRandom;
import java.util.List;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Sealer;
import nebula.crypto.internal.Span;
import nebula.v1.Attribute;
import nebula.v1.Collection;

/**
 * Where the parts of a collection's reports lie in their packed form, which has a fixed size: x,
 * then the first layer (tag, y, ciphertext), then the sealed layers. Layers are numbered from zero.
 * A report of listed values has no layers: it is x and the number of its cell in four bytes.
 */
public final class ReportLayout {
  public static final int X_BYTES = 16;
  public static final int TAG_BYTES = 16;
  public static final int CIPHERTEXT_OFFSET = TAG_BYTES + Scalar.BYTES;

  private final List<List<Attribute>> attributesByLayer;
  private final int[] offsets;

  ReportLayout(Collection collection) {
    attributesByLayer =
        collection.hasListedValues()
            ? List.of()
            : collection.getNested()
                ? collection.getAttributesList().stream().map(List::of).toList()
                : List.of(collection.getAttributesList());
    offsets = new int[layers() + 1];
    offsets[0] = X_BYTES + (collection.hasListedValues() ? Integer.BYTES : 0);
    for (int layer = 0; layer < layers(); layer++) {
      int seals = layer == 0 ? 1 : 2;
      offsets[layer + 1] =
          offsets[layer]
              + CIPHERTEXT_OFFSET
              + paddedBytes(attributes(layer))
              + seals * Sealer.OVERHEAD;
    }
  }

  /** The size of these attributes' padded values. Each has its length in two bytes before it. */
  public static int paddedBytes(List<Attribute> attributes) {
    int bytes = 0;
    for (Attribute attribute : attributes) {
      bytes += 2 + attribute.getMaxBytes();
    }
    return bytes;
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

  /** Returns the size of a report once it is sealed to the aggregator. */
  public int sealedBytes() {
    return reportBytes() + Hpke.OVERHEAD;
  }

  public int offset(int layer) {
    return offsets[layer];
  }

  public int length(int layer) {
    return offsets[layer + 1] - offsets[layer];
  }

  /** Draws the identity of a new report. */
  public static byte[] newX(SecureRandom random) {
    byte[] x = new byte[X_BYTES];
    do {
      random.nextBytes(x);
    } while (isZeroX(Span.of(x)));
    return x;
  }

  public static boolean isZeroX(Span x) {
    return (x.word(0) | x.word(8)) == 0;
  }
}
