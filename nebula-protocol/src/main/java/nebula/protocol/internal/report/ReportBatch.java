package nebula.protocol.internal.report;

import java.nio.ByteBuffer;
import java.util.BitSet;
import nebula.crypto.internal.Span;

/** Packed reports of one collection, end to end in one array. */
public final class ReportBatch {
  private final Span bytes;
  private final int reportBytes;
  private final int size;

  public ReportBatch(Span bytes, int reportBytes) {
    if (bytes.length % reportBytes != 0) {
      throw new IllegalArgumentException(
          bytes.length + " bytes are not whole reports of " + reportBytes);
    }
    this.bytes = bytes;
    this.reportBytes = reportBytes;
    this.size = bytes.length / reportBytes;
  }

  public Span bytes() {
    return bytes;
  }

  public int size() {
    return size;
  }

  public int reportBytes() {
    return reportBytes;
  }

  /** A report, which starts with its x. */
  public Span get(int index) {
    return bytes.slice(index * reportBytes, reportBytes);
  }

  /** Returns a view of this many reports. */
  public ReportBatch slice(int from, int reports) {
    return new ReportBatch(bytes.slice(from * reportBytes, reports * reportBytes), reportBytes);
  }

  public ReportBatch only(BitSet chosen) {
    if (chosen.cardinality() == size()) {
      return this;
    }
    ByteBuffer kept = ByteBuffer.allocate(chosen.cardinality() * reportBytes);
    chosen.stream()
        .mapToObj(this::get)
        .forEach(report -> kept.put(report.array, report.offset, reportBytes));
    return new ReportBatch(Span.of(kept.array()), reportBytes);
  }
}
