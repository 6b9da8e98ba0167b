package nebula.protocol.internal;

import java.util.Arrays;

/** A report in the form of {@link ReportLayout#pack}, in memory or elsewhere. */
public interface PackedReport {
  /** A copy of part of the report. Throws UncheckedIOException if its storage fails. */
  byte[] slice(int offset, int length);

  static PackedReport of(byte[] bytes) {
    return (offset, length) -> Arrays.copyOfRange(bytes, offset, offset + length);
  }
}
