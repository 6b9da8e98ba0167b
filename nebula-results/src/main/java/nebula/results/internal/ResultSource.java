package nebula.results.internal;

import java.io.IOException;
import java.util.List;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochStatus;

/** One collection's results, inside the aggregator or across the network. It is thread-safe. */
public interface ResultSource {
  /** Returns the parameters that the collection has now. */
  Parameters parameters();

  /** Lists the current epoch and those that have reports or were closed by hand, oldest first. */
  List<EpochStatus> epochs() throws IOException;

  /**
   * Starts to read the bins of an epoch that pass a filter, largest first.
   *
   * @param depth how many leading attributes a bin has, or zero for all of them
   */
  EpochBins read(long epoch, int depth, BinFilter filter) throws IOException;

  /** Returns how many epochs a reader of many should read at a time. */
  default int concurrentReads() {
    return 1;
  }

  /** Starts to read all bins of an epoch at one depth. */
  default EpochBins read(long epoch, int depth) throws IOException {
    return read(epoch, depth, BinFilter.ALL);
  }
}
