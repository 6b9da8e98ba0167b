package nebula.aggregator.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.journal.Journal;

/** The start of a journal's head, which ties the file to one epoch and one set of parameters. */
final class EpochHead {
  /** The fingerprint and the epoch take this many bytes. */
  static final int BYTES = 32 + Long.BYTES;

  private EpochHead() {}

  static Transcript of(Parameters parameters, long epoch) {
    return new Transcript().raw(parameters.fingerprint().toByteArray()).u64(epoch);
  }

  /**
   * Checks that a journal's head starts as {@code expected} does and is as long, and returns its
   * rest.
   */
  @CanIgnoreReturnValue
  static ByteBuffer check(Path file, Journal journal, byte[] expected) throws IOException {
    ByteBuffer head = journal.head();
    if (head.remaining() < expected.length) {
      throw FileFormat.damaged(file, "it has no head");
    }
    if (!head.slice(0, BYTES).equals(ByteBuffer.wrap(expected, 0, BYTES))) {
      throw new IOException(
          file + " belongs to another epoch, or to other parameters than the collection's");
    }
    return head.position(BYTES);
  }
}
