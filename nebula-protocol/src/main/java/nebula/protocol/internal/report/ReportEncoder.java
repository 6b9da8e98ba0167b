package nebula.protocol.internal.report;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import nebula.crypto.internal.Hmac;
import nebula.crypto.internal.Polynomial;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.v1.Report;
import nebula.v1.Share;

/**
 * Makes reports for one record. Its reports differ only in x and in what depends on x. Thread-safe.
 */
public final class ReportEncoder {
  private final Primitives primitives;
  private final List<Layer> layers = new ArrayList<>();

  private record Layer(Polynomial polynomial, LayerKeys keys, ByteString ciphertext) {}

  ReportEncoder(Primitives primitives, int threshold, List<byte[]> padded, List<byte[]> outputs) {
    this.primitives = primitives;
    for (int layer = 0; layer < padded.size(); layer++) {
      Hmac hmac = Hmac.sha512(outputs.get(layer));
      List<Scalar> coefficients = new ArrayList<>(threshold);
      for (int i = 0; i < threshold; i++) {
        coefficients.add(
            Scalar.reduce(hmac.of(new Transcript().label("coefficient").u16(i).toBytes())));
      }
      LayerKeys keys = new LayerKeys(coefficients.get(0));
      // The value key follows from the padded values, so it never seals another plaintext.
      byte[] ciphertext =
          primitives.sealer().insecureSealWithZeroNonce(keys.valueKey, padded.get(layer));
      layers.add(new Layer(Polynomial.of(coefficients), keys, ByteString.copyFrom(ciphertext)));
    }
  }

  /** A report with a fresh x. Every call makes one that the aggregator counts separately. */
  public Report newReport() {
    return insecureReportAt(ReportLayout.newX(primitives.random()));
  }

  /** Returns what {@link #newReport} does, in the packed form of {@link ReportLayout}. */
  public byte[] newPacked() {
    return pack(newReport());
  }

  static byte[] pack(Report report) {
    Transcript packed = new Transcript();
    Stream.concat(
            Stream.of(
                report.getShare().getX(),
                report.getTag(),
                report.getShare().getY(),
                report.getCiphertext()),
            report.getNestedLayersList().stream())
        .forEach(field -> packed.raw(field.toByteArray()));
    return packed.toBytes();
  }

  Report insecureReportAt(byte[] x) {
    Scalar point = Scalar.reduce(x);
    Layer first = layers.get(0);
    Report.Builder report =
        Report.newBuilder()
            .setTag(ByteString.copyFrom(first.keys().tag))
            .setShare(
                Share.newBuilder()
                    .setX(ByteString.copyFrom(x))
                    .setY(ByteString.copyFrom(first.polynomial().at(point).encode())))
            .setCiphertext(first.ciphertext());
    for (int i = 1; i < layers.size(); i++) {
      Layer layer = layers.get(i);
      ByteBuffer inner =
          ByteBuffer.allocate(ReportLayout.CIPHERTEXT_OFFSET + layer.ciphertext().size());
      layer
          .ciphertext()
          .copyTo(inner.put(layer.keys().tag).put(layer.polynomial().at(point).encode()));
      report.addNestedLayers(
          ByteString.copyFrom(
              primitives
                  .sealer()
                  .insecureSealWithNonce(
                      layers.get(i - 1).keys().layerKey.forSealer(), x, inner.array())));
    }
    return report.build();
  }
}
