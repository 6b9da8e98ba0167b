package nebula.storage.internal.journal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Optional;
import nebula.storage.internal.Buffers;
import nebula.storage.internal.FileFormat;

/**
 * One pass over a journal, by one thread. After each fsync the writer adds a COMMIT frame with the
 * length that it made durable. So an unsound frame is damage if a later COMMIT covers it, and
 * otherwise the start of a torn tail, in which nothing was acknowledged.
 */
final class JournalReader {
  static final int COMMIT_BYTES = 2 * Long.BYTES;
  private static final int SEARCH_BYTES = 1 << 20;

  /** The payload of the head frame, with the salt in it. */
  final ByteBuffer head;

  private final Path file;
  private final JournalFormat format;
  private final Medium medium;
  private final long size;
  private long end = FileFormat.HEADER_BYTES;

  /** Reads the head. The reader looks at the first {@code size} bytes of the file only. */
  JournalReader(Path file, JournalFormat format, Medium medium, long size) throws IOException {
    this.file = file;
    this.format = format;
    this.medium = medium;
    this.size = size;
    ByteBuffer start = ByteBuffer.allocate((int) Math.min(size, FileFormat.HEADER_BYTES));
    medium.read(start, 0);
    format.file().checkHeader(file, Buffers.written(start));
    Frame first = required();
    head = first.payload();
    if (first.kind() != Frame.HEAD || head.limit() < format.saltOffset() + Long.BYTES) {
      throw damaged("has no head");
    }
  }

  /** Visits the user's frames, and returns where the sound frames end. */
  @CanIgnoreReturnValue
  long visitAll(Frame.Visitor visitor) throws IOException {
    for (Frame frame = required(); frame.kind() != Frame.END_OF_BASE; frame = required()) {
      JournalFormat.requireAmong(format.baseKinds(), frame.kind());
      visitor.visit(frame);
    }
    for (Optional<Frame> next = frameAt(end); next.isPresent(); next = frameAt(end)) {
      Frame frame = next.get();
      long frameEnd = frame.end();
      if (frame.kind() != Frame.COMMIT) {
        JournalFormat.requireAmong(format.appendedKinds(), frame.kind());
        visitor.visit(frame);
      }
      end = frameEnd;
    }
    return end;
  }

  /** Like {@link #visitAll}, but a frame that the visitor cannot take is damage too. */
  long replay(Frame.Visitor visitor) throws IOException {
    try {
      visitAll(visitor);
    } catch (UncheckedIOException e) {
      throw e.getCause();
    } catch (RuntimeException e) {
      throw damaged("has a frame that makes no sense");
    }
    if (isCommittedPastEnd()) {
      throw damaged("is unreadable, though it was acknowledged");
    }
    return end;
  }

  IOException damaged(String what) {
    return FileFormat.damaged(file, "near byte " + end + " it " + what);
  }

  /**
   * The head and the base were written whole before the file got its name, so they are never torn.
   */
  private Frame required() throws IOException {
    Frame frame = frameAt(end).orElseThrow(() -> damaged("is cut short or has a wrong checksum"));
    end = frame.end();
    return frame;
  }

  private Optional<Frame> frameAt(long at) throws IOException {
    return Frame.read(medium, at, size).filter(frame -> format.knows(frame.kind()));
  }

  /** Lengths past an unsound frame cannot be trusted, so COMMIT frames are found by their salt. */
  private boolean isCommittedPastEnd() throws IOException {
    long salt = head.getLong(format.saltOffset());
    for (long from = end; size - from >= COMMIT_BYTES; from += SEARCH_BYTES) {
      ByteBuffer window =
          ByteBuffer.allocate((int) Math.min(size - from, SEARCH_BYTES + COMMIT_BYTES));
      medium.read(window, from);
      for (int i = 0; i <= window.limit() - COMMIT_BYTES; i++) {
        if (window.getLong(i) == salt
            && window.getLong(i + Long.BYTES) > end
            && frameAt(from + i - Frame.HEADER_BYTES).isPresent()) {
          return true;
        }
      }
    }
    return false;
  }
}
