package nebula.analysis.internal.results;

import com.google.common.collect.AbstractIterator;
import com.google.common.collect.Streams;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.results.internal.ResultSource;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import org.jspecify.annotations.Nullable;

/** A collection's results, read from an aggregator one chunk at a time. */
record RemoteResults(ResultsClient client, Parameters parameters) implements ResultSource {
  @Override
  public List<EpochStatus> epochs() throws IOException {
    return client.status(parameters.id()).getEpochsList();
  }

  /** The aggregator scans one epoch while the answer for another travels. */
  @Override
  public int concurrentReads() {
    return 3;
  }

  @Override
  public EpochBins read(long epoch, int depth, BinFilter filter) throws IOException {
    ResultsClient.Chunks chunks =
        client.chunks(
            GetHistogramRequest.newBuilder()
                .setCollectionId(parameters.id())
                .setEpoch(epoch)
                .setDepth(depth)
                .addAllFilters(filter.toProto())
                .build());
    GetHistogramResponse first = chunks.first;
    Parameters then = first.hasCollection() ? new Parameters(first.getCollection()) : parameters;
    // An older aggregator ignores the filter, so it is applied here too.
    Predicate<List<String>> wanted = filter.test(then);
    return new EpochBins(
        then,
        first.getStatus(),
        depth,
        Streams.stream(new Bins(chunks))
            .filter(bin -> wanted.test(bin.getValuesList()))
            .onClose(chunks::close));
  }

  private static final class Bins extends AbstractIterator<Bin> {
    private final ResultsClient.Chunks chunks;
    private Iterator<Bin> chunk;

    Bins(ResultsClient.Chunks chunks) {
      this.chunks = chunks;
      chunk = chunks.first.getBinsList().iterator();
    }

    @Override
    protected @Nullable Bin computeNext() {
      try {
        while (!chunk.hasNext()) {
          Optional<GetHistogramResponse> next = chunks.next();
          if (next.isEmpty()) {
            return endOfData();
          }
          chunk = next.get().getBinsList().iterator();
        }
        return chunk.next();
      } catch (IOException e) {
        throw new UncheckedIOException(e.getMessage(), e);
      }
    }
  }
}
