package nebula.aggregator.internal.store;

import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.util.Optional;
import java.util.OptionalLong;
import nebula.protocol.internal.report.ReportBatch;

/**
 * What a helper has delivered for an open epoch: the sealing key, batches of sealed reports, and
 * the end of the delivery. Calls that change it come one at a time. The others may come from any
 * thread.
 */
public interface SealedLog extends Closeable {
  /** A place between two batches, with the number of sealed reports before it. */
  record Cursor(long position, long reports) {
    public static final Cursor START = new Cursor(0, 0);
  }

  /** A batch of sealed reports, and the place after it. */
  record Piece(ReportBatch sealed, Cursor end) {}

  /** All that the log holds but the reports. The key is empty until it is fixed. */
  record Summary(ByteString sealingKey, long reports, OptionalLong finishedWith) {
    static final Summary EMPTY = new Summary(ByteString.EMPTY, 0, OptionalLong.empty());

    Summary withKey(ByteString key) {
      return new Summary(key, reports, finishedWith);
    }

    Summary plus(long more) {
      return new Summary(sealingKey, reports + more, finishedWith);
    }

    Summary finished(long distinct) {
      return new Summary(sealingKey, reports, OptionalLong.of(distinct));
    }
  }

  Summary summary();

  void fixKey(ByteString sealingKey) throws IOException;

  /**
   * Stores all of a batch or none, not yet durably. A batch that is stored already may be left out.
   */
  void append(ReportBatch sealed) throws IOException;

  /** Says whether {@link #append} would leave a batch out. No call may change the log meanwhile. */
  boolean has(ReportBatch sealed);

  /** Returns the heap that the log uses to know its batches, under the same rule. */
  long heapBytes();

  /** Stores durably that the delivery is finished, with this many distinct sealed reports. */
  void finish(long distinct) throws IOException;

  /** A mark for all that has been appended so far. */
  long mark();

  /** Returns once everything up to the mark would survive a crash. */
  void sync(long mark) throws IOException;

  /**
   * Returns the batch after a cursor once that batch is durable, so that no crash leaves a cursor
   * past the log's end. It takes no lock that a write needs.
   */
  Optional<Piece> next(Cursor cursor) throws IOException;

  /** Whether a failure has left it in doubt what is stored. Then the log is opened anew. */
  boolean isBroken();
}
