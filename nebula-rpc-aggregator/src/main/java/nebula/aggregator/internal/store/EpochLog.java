package nebula.aggregator.internal.store;

import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import nebula.aggregator.internal.index.TagIndex;
import nebula.protocol.internal.PackedReport;

/** The reports of an open epoch, and the index over them. */
public interface EpochLog extends Closeable {
  TagIndex index();

  /** Stores all of the reports or none, and returns how to read each back. One caller at a time. */
  List<PackedReport> append(List<byte[]> reports) throws IOException;

  /** A mark for all that has been appended so far. */
  long mark();

  /** Returns once everything up to the mark would survive a crash. One caller at a time. */
  void sync(long mark) throws IOException;
}
