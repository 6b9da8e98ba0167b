package nebula.aggregator.internal.store;

import com.google.common.base.Preconditions;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.LongFunction;
import nebula.aggregator.internal.index.IndexImage;
import nebula.aggregator.internal.index.TagIndex;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.storage.internal.FileFormat;

/**
 * Rebuilds an index from a journal. After each fsync the writer adds a COMMIT frame with the length
 * that it made durable. So an unsound frame is damage if a later COMMIT covers it, and otherwise
 * the start of a torn tail, in which nothing was acknowledged.
 */
final class JournalReader {
  private static final int COMMIT_BYTES = 2 * Long.BYTES;
  private static final int SEARCH_BYTES = 1 << 20;

  private final Path file;
  private final Medium medium;
  private final long size;
  private final JournalHead head;
  private long end = FileFormat.HEADER_BYTES;

  JournalReader(Path file, Medium medium) throws IOException {
    this.file = file;
    this.medium = medium;
    size = medium.size();
    ByteBuffer start = ByteBuffer.allocate((int) Math.min(size, FileFormat.HEADER_BYTES));
    medium.read(start, 0);
    JournalHead.FORMAT.checkHeader(file, start.flip());
    Frame first = required();
    try {
      Preconditions.checkArgument(first.kind() == Frame.Kind.HEAD);
      head = JournalHead.decode(first.payload());
    } catch (RuntimeException e) {
      throw damaged("has no head");
    }
  }

  JournalHead head() {
    return head;
  }

  /** Fills a new index, and returns where the sound frames end. */
  long replay(TagIndex index, int reportBytes, LongFunction<PackedReport> reportAt)
      throws IOException {
    try {
      IndexImage restorer = index.restorer();
      for (Frame frame = required(); frame.kind() != Frame.Kind.END_OF_STATE; frame = required()) {
        StateFrames.read(frame, reportBytes, reportAt, restorer);
      }
      for (Optional<Frame> next = Frame.read(medium, end, size);
          next.isPresent();
          next = Frame.read(medium, end, size)) {
        Frame frame = next.get();
        if (frame.kind() != Frame.Kind.COMMIT) {
          Preconditions.checkArgument(frame.kind() == Frame.Kind.REPORTS);
          ReportBatch batch = new ReportBatch(Span.of(frame.payload().array()), reportBytes);
          index.add(
              batch,
              index.identities().addAll(index.identities().codes(batch)),
              i -> reportAt.apply(frame.position() + (long) i * reportBytes));
        }
        end = frame.end();
      }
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

  /** The head and the state were written whole before the file got its name. */
  private Frame required() throws IOException {
    Frame frame =
        Frame.read(medium, end, size)
            .orElseThrow(() -> damaged("is cut short or has a wrong checksum"));
    end = frame.end();
    return frame;
  }

  /** Lengths past an unsound frame cannot be trusted, so COMMIT frames are found by their salt. */
  private boolean isCommittedPastEnd() throws IOException {
    for (long from = end; size - from >= COMMIT_BYTES; from += SEARCH_BYTES) {
      ByteBuffer window =
          ByteBuffer.allocate((int) Math.min(size - from, SEARCH_BYTES + COMMIT_BYTES));
      medium.read(window, from);
      for (int i = 0; i <= window.limit() - COMMIT_BYTES; i++) {
        if (window.getLong(i) == head.salt()
            && window.getLong(i + Long.BYTES) > end
            && Frame.read(medium, from + i - Frame.HEADER_BYTES, size).isPresent()) {
          return true;
        }
      }
    }
    return false;
  }

  private IOException damaged(String what) {
    return FileFormat.damaged(file, "near byte " + end + " it " + what);
  }
}
