package nebula.protocol.internal.report;

import java.nio.ByteBuffer;
import java.security.SecureRandom;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.ReportLayout;

/** The packed report of a listed value: x, then the number of its cell in four bytes. */
public final class ListedReport {
  private ListedReport() {}

  static byte[] of(int cell, SecureRandom random) {
    return new Transcript().raw(ReportLayout.newX(random)).u32(cell).toBytes();
  }

  /**
   * Returns the number of a report's cell. It is in range if {@link Sealing#open} gave the report.
   */
  public static int cell(Span packed) {
    return ByteBuffer.wrap(packed.array).getInt(packed.offset + ReportLayout.X_BYTES);
  }
}
