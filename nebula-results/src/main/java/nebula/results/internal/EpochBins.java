package nebula.results.internal;

import java.util.Iterator;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;

/**
 * An epoch's bins at one depth, which can be read once. A failure while they are read is an {@link
 * java.io.UncheckedIOException}.
 *
 * @param parameters those that the epoch was collected under, which may differ from today's
 * @param depth how many attributes each bin has, which is never zero
 */
public record EpochBins(Parameters parameters, EpochStatus status, int depth, Stream<Bin> bins)
    implements AutoCloseable {
  /** Takes a depth of zero to mean all attributes. */
  public EpochBins {
    depth = depth == 0 ? parameters.depth() : depth;
  }

  public Iterator<Bin> iterator() {
    return bins.iterator();
  }

  @Override
  public void close() {
    bins.close();
  }
}
