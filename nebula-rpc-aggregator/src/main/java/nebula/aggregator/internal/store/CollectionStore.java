package nebula.aggregator.internal.store;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import nebula.v1.EpochStatus;

/** The epochs of one collection. Calls for one epoch come one at a time. */
public interface CollectionStore {
  /** The epochs that have a log. */
  List<Long> openEpochs() throws IOException;

  /** The epochs that have a final histogram, or had one until it expired. */
  List<EpochStatus> closedEpochs() throws IOException;

  /** Opens an epoch's log and indexes all that it holds, or creates the log if there is none. */
  default EpochLog openLog(long epoch) throws IOException {
    return openLog(epoch, Long.MAX_VALUE);
  }

  /** Does the same for an epoch with a helper, and sheds the index before it passes a limit. */
  EpochLog openLog(long epoch, long indexLimit) throws IOException;

  /** Opens the log of what an epoch's helper has delivered, or creates it if there is none. */
  SealedLog openSealedLog(long epoch) throws IOException;

  /** Stores the final histogram, and only then erases the epoch's logs. */
  void finish(FinalHistogram histogram) throws IOException;

  FinalHistogram finalHistogram(long epoch) throws IOException;

  /** Returns a final histogram as {@link FinalFile#encode} makes it. */
  ByteBuffer finalContent(long epoch) throws IOException;

  /** Stores a status that says that its epoch has expired, and only then deletes the histogram. */
  void expire(EpochStatus expired) throws IOException;

  /** No epoch before this one takes reports again, even if the clock goes back. */
  long closedBefore();

  void setClosedBefore(long epoch) throws IOException;

  /**
   * Throws unless storage that failed would take reports again. It needs no traffic to find out,
   * and must not run beside {@link #setClosedBefore} or {@link #expire}.
   */
  default void probe() throws IOException {}
}
