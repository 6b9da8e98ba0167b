package nebula.analysis.internal.results;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.grpc.Channel;
import io.grpc.Deadline;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.BlockingClientCall;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Predicate;
import nebula.client.internal.transport.Endpoint;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.ResultSource;
import nebula.v1.CloseEpochRequest;
import nebula.v1.CollectionStatus;
import nebula.v1.EpochStatus;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.ListCollectionsRequest;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.WatchRevealsRequest;
import nebula.v1.WatchRevealsResponse;
import org.jspecify.annotations.Nullable;

/** Calls an aggregator's results port. */
public final class ResultsClient implements AutoCloseable {
  /** A chunk is cut after the bin that fills it, and one collection can be a megabyte of JSON. */
  private static final int MAX_RESPONSE_BYTES = 64 << 20;

  private final Endpoint endpoint;

  public ResultsClient(Endpoint endpoint) {
    this.endpoint = endpoint;
  }

  @CanIgnoreReturnValue
  public Parameters collection(String id) throws IOException {
    return new Parameters(status(id).getCollection());
  }

  /** Returns a collection with the status of each of its epochs. */
  public CollectionStatus status(String id) throws IOException {
    List<CollectionStatus> served =
        endpoint
            .call(
                (channel, deadline) ->
                    stub(channel)
                        .withDeadline(deadline)
                        .listCollections(ListCollectionsRequest.getDefaultInstance()))
            .getCollectionsList();
    return served.stream()
        .filter(one -> one.getCollection().getId().equals(id))
        .findFirst()
        .orElseThrow(
            () ->
                new IOException(
                    endpoint
                        + " has no collection \""
                        + id
                        + "\"; it has "
                        + served.stream().map(one -> one.getCollection().getId()).toList()));
  }

  /** All chunks of a histogram as one message. */
  public GetHistogramResponse histogram(String id, OptionalLong epoch, int depth)
      throws ClientFailure {
    GetHistogramRequest.Builder request =
        GetHistogramRequest.newBuilder().setCollectionId(id).setDepth(depth);
    epoch.ifPresent(request::setEpoch);
    return endpoint.call(
        (channel, deadline) -> {
          BlockingClientCall<?, GetHistogramResponse> call =
              stub(channel).withDeadline(deadline).getHistogram(request.build());
          GetHistogramResponse.Builder whole = GetHistogramResponse.newBuilder();
          while (call.hasNext()) {
            whole.mergeFrom(call.read());
          }
          return whole.build();
        });
  }

  /** Returns a collection's results. Its parameters are those of this moment. */
  public ResultSource source(String id) throws IOException {
    return new RemoteResults(this, collection(id));
  }

  /** Starts to read a histogram. A reader may take its time, but each chunk has the timeout. */
  Chunks chunks(GetHistogramRequest request) throws ClientFailure {
    return endpoint.call(
        (channel, deadline) -> {
          BlockingClientCall<?, GetHistogramResponse> call = stub(channel).getHistogram(request);
          GetHistogramResponse first = read(call, deadline);
          if (first == null) {
            throw Status.INTERNAL.withDescription("the histogram has no status").asException();
          }
          return new Chunks(call, first);
        });
  }

  /** A histogram whose first chunk has arrived. */
  final class Chunks implements AutoCloseable {
    private final BlockingClientCall<?, GetHistogramResponse> call;
    final GetHistogramResponse first;

    private Chunks(BlockingClientCall<?, GetHistogramResponse> call, GetHistogramResponse first) {
      this.call = call;
      this.first = first;
    }

    Optional<GetHistogramResponse> next() throws ClientFailure {
      return endpoint.callOnce((unused, deadline) -> Optional.ofNullable(read(call, deadline)));
    }

    @Override
    public void close() {
      call.cancel("the reader has left", null);
    }
  }

  private static @Nullable GetHistogramResponse read(
      BlockingClientCall<?, GetHistogramResponse> call, Deadline deadline)
      throws StatusException, InterruptedException {
    try {
      return call.read(deadline.timeRemaining(TimeUnit.NANOSECONDS), TimeUnit.NANOSECONDS);
    } catch (TimeoutException e) {
      call.cancel("no answer in time", e);
      throw Status.DEADLINE_EXCEEDED.asException();
    }
  }

  /** Passes on reveals until the epoch has closed or {@code watcher} returns false. */
  public void watch(String id, OptionalLong epoch, Predicate<WatchRevealsResponse> watcher)
      throws ClientFailure {
    WatchRevealsRequest.Builder request = WatchRevealsRequest.newBuilder().setCollectionId(id);
    epoch.ifPresent(request::setEpoch);
    endpoint.callOnce(
        (channel, unused) -> {
          BlockingClientCall<?, WatchRevealsResponse> call =
              stub(channel).watchReveals(request.build());
          while (call.hasNext()) {
            if (!watcher.test(call.read())) {
              call.cancel("the watcher has left", null);
              return false;
            }
          }
          return true;
        });
  }

  public EpochStatus close(String id, long epoch) throws ClientFailure {
    CloseEpochRequest request =
        CloseEpochRequest.newBuilder().setCollectionId(id).setEpoch(epoch).build();
    return endpoint
        .call((channel, deadline) -> stub(channel).withDeadline(deadline).closeEpoch(request))
        .getStatus();
  }

  @Override
  public void close() {
    endpoint.close();
  }

  private static ResultsServiceGrpc.ResultsServiceBlockingV2Stub stub(Channel channel) {
    return ResultsServiceGrpc.newBlockingV2Stub(channel)
        .withMaxInboundMessageSize(MAX_RESPONSE_BYTES);
  }
}
