package nebula.aggregator.internal.grpc;

import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.util.Iterator;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.Executor;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.v1.Bin;
import nebula.v1.CloseEpochRequest;
import nebula.v1.CloseEpochResponse;
import nebula.v1.CollectionStatus;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.ListCollectionsRequest;
import nebula.v1.ListCollectionsResponse;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.WatchRevealsRequest;
import nebula.v1.WatchRevealsResponse;

/** The operator's service: collections, histograms, reveals and closing. */
public final class ResultsService extends ResultsServiceGrpc.ResultsServiceImplBase {
  private static final int CHUNK_BYTES = 256 * 1024;

  private final Aggregator aggregator;

  /** The threads of this pool end by themselves when idle, so it needs no closing. */
  private final Executor senders = Threads.pool("results", 2);

  /** Closing an epoch can take minutes, so it stays off the listener's few threads. */
  private final Executor closers = Threads.pool("closing", 8);

  public ResultsService(Aggregator aggregator) {
    this.aggregator = aggregator;
  }

  @Override
  public void listCollections(
      ListCollectionsRequest request, StreamObserver<ListCollectionsResponse> caller) {
    Refusal.answer(
        caller,
        () -> {
          ListCollectionsResponse.Builder response = ListCollectionsResponse.newBuilder();
          for (CollectionEngine engine : aggregator.collections()) {
            response.addCollections(
                CollectionStatus.newBuilder()
                    .setCollection(engine.parameters().collection())
                    .addAllEpochs(engine.epochs()));
          }
          return response.build();
        });
  }

  @Override
  public void getHistogram(
      GetHistogramRequest request, StreamObserver<GetHistogramResponse> caller) {
    new ResponsePump<>(caller, senders)
        .start(
            () -> {
              CollectionEngine engine = aggregator.collection(request.getCollectionId());
              EpochBins read =
                  engine.read(
                      request.hasEpoch() ? request.getEpoch() : engine.latestEpoch(),
                      request.getDepth(),
                      BinFilter.fromProto(request.getFiltersList()));
              GetHistogramResponse.Builder first =
                  GetHistogramResponse.newBuilder().setStatus(read.status());
              if (!read.parameters().fingerprint().equals(engine.parameters().fingerprint())) {
                first.setCollection(read.parameters().collection());
              }
              return new Chunks(first, read.iterator());
            });
  }

  @Override
  public void watchReveals(
      WatchRevealsRequest request, StreamObserver<WatchRevealsResponse> caller) {
    ResponsePump<WatchRevealsResponse> pump = new ResponsePump<>(caller, senders);
    pump.start(
        () -> {
          CollectionEngine engine = aggregator.collection(request.getCollectionId());
          OptionalLong epoch =
              request.hasEpoch() ? OptionalLong.of(request.getEpoch()) : OptionalLong.empty();
          RevealFeed feed = new RevealFeed(epoch, pump::wake);
          engine.watch(feed);
          return new Watch(engine, feed);
        });
  }

  @Override
  public void closeEpoch(CloseEpochRequest request, StreamObserver<CloseEpochResponse> caller) {
    closers.execute(
        io.grpc.Context.current().wrap(() -> Refusal.answer(caller, () -> close(request))));
  }

  private CloseEpochResponse close(CloseEpochRequest request) throws IOException {
    CollectionEngine engine = aggregator.collection(request.getCollectionId());
    if (!request.hasEpoch()) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT, "epoch is required, since closing cannot be undone");
    }
    return CloseEpochResponse.newBuilder().setStatus(engine.closeEpoch(request.getEpoch())).build();
  }

  /** A histogram in at least one message, each with the status. */
  private static final class Chunks implements ResponsePump.Source<GetHistogramResponse> {
    private final GetHistogramResponse.Builder chunk;
    private final Iterator<Bin> bins;
    private boolean finished;

    Chunks(GetHistogramResponse.Builder first, Iterator<Bin> bins) {
      this.chunk = first;
      this.bins = bins;
    }

    @Override
    public Optional<GetHistogramResponse> poll() {
      if (finished) {
        return Optional.empty();
      }
      for (int bytes = 0; bytes < CHUNK_BYTES && bins.hasNext(); ) {
        Bin bin = bins.next();
        chunk.addBins(bin);
        bytes += bin.getSerializedSize();
      }
      finished = !bins.hasNext();
      GetHistogramResponse full = chunk.build();
      chunk.clearBins().clearCollection();
      return Optional.of(full);
    }

    @Override
    public boolean isFinished() {
      return finished;
    }
  }

  private record Watch(CollectionEngine engine, RevealFeed feed)
      implements ResponsePump.Source<WatchRevealsResponse> {
    @Override
    public Optional<WatchRevealsResponse> poll() {
      return feed.poll();
    }

    @Override
    public boolean isFinished() {
      return feed.isFinished();
    }

    @Override
    public void close() {
      engine.watchers().remove(feed);
    }
  }
}
