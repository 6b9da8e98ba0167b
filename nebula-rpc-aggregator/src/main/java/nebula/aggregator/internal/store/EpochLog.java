package nebula.aggregator.internal.store;

import java.io.Closeable;
import java.io.IOException;
import java.util.function.IntFunction;
import nebula.aggregator.internal.index.TagIndex;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;

/** The reports of an open epoch, and the index over them. */
public interface EpochLog extends Closeable {
  TagIndex index();

  /**
   * Stores all of the reports or none, and returns how to read each back. Only one thread may call
   * it at a time.
   */
  IntFunction<PackedReport> append(ReportBatch reports) throws IOException;

  /** A mark for all that has been appended so far. */
  long mark();

  /** Returns once everything up to the mark would survive a crash. */
  void sync(long mark) throws IOException;

  /** Whether a failure has left it in doubt what is stored. Then the log is opened anew. */
  boolean isBroken();

  long storedBytes();

  /** About how many of those bytes the index still needs. */
  long neededBytes();

  /** Replaces history with the index's state. No other call may run meanwhile. */
  void compact() throws IOException;
}
