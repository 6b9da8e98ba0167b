package nebula.protocol.internal.report;

import nebula.crypto.internal.Span;

/** A report in the packed form of {@link ReportLayout}, in memory or elsewhere. */
public interface PackedReport {
  /** Part of the report. Throws UncheckedIOException if its storage fails. */
  Span slice(int offset, int length);

  /** The same report in a form that is quick to read several times. */
  default PackedReport loaded() {
    return this;
  }

  static PackedReport of(Span bytes) {
    return bytes::slice;
  }

  static PackedReport of(byte[] bytes) {
    return (offset, length) -> new Span(bytes, offset, length);
  }
}
