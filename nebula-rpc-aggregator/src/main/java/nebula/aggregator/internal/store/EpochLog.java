package nebula.aggregator.internal.store;

import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import java.util.function.IntFunction;
import nebula.aggregator.internal.index.TagIndex;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.Threads;

/** The reports of an open epoch, and the index over them. */
public interface EpochLog extends Closeable {
  /** Runs a step while no other thread uses the log or its index. */
  interface Pause {
    void run(Threads.Job step) throws IOException;
  }

  TagIndex index();

  /**
   * Stores all of the reports or none, and returns how to read each back. Only one thread may call
   * it at a time.
   */
  IntFunction<PackedReport> append(ReportBatch reports) throws IOException;

  /** Returns every report in the log of an epoch with a helper, for {@link TagIndex#recount}. */
  List<PackedReport> reports() throws IOException;

  /** How far the epoch's sealed reports have been opened into this log, if it has a helper. */
  SealedLog.Cursor opened();

  /**
   * Notes that all reports before the cursor have been appended. A crash that loses any of them
   * loses the note too.
   */
  void setOpened(SealedLog.Cursor cursor) throws IOException;

  /** A mark for all that has been appended so far. */
  long mark();

  /** Returns once everything up to the mark would survive a crash. */
  void sync(long mark) throws IOException;

  /** Whether a failure has left it in doubt what is stored. Then the log is opened anew. */
  boolean isBroken();

  long storedBytes();

  /** About how many of those bytes the index still needs. */
  long neededBytes();

  /**
   * Replaces history with the index's state. Reports may be added meanwhile, except in the two
   * short steps that run in a {@code pause}. The log of an epoch with a helper is never compacted.
   */
  void compact(Pause pause) throws IOException;
}
