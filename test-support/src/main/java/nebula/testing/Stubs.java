package nebula.testing;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.rpc.ErrorInfo;
import io.grpc.Channel;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.BlockingClientCall;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.CloseEpochRequest;
import nebula.v1.EpochStatus;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.Report;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;

/**
 * Calls an aggregator as a program in any language would: through the generated stubs.
 *
 * @param intake a channel to the Submit port
 * @param operator a channel to the results port
 */
public record Stubs(Channel intake, Channel operator) {
  /** One stream of these requests. */
  public SubmitResponse submit(List<SubmitRequest> requests)
      throws StatusException, InterruptedException {
    BlockingClientCall<SubmitRequest, SubmitResponse> call = open();
    for (SubmitRequest request : requests) {
      call.write(request);
    }
    return finish(call);
  }

  /** One stream of these reports, a hundred to a request. */
  public SubmitResponse submit(Parameters parameters, long epoch, List<Report> reports)
      throws StatusException, InterruptedException {
    return submit(
        Lists.partition(reports, 100).stream()
            .map(batch -> parameters.newRequest(epoch).addAllReports(batch).build())
            .toList());
  }

  public BlockingClientCall<SubmitRequest, SubmitResponse> open() {
    return AggregatorServiceGrpc.newBlockingV2Stub(intake)
        .withDeadlineAfter(2, TimeUnit.MINUTES)
        .submit();
  }

  public static SubmitResponse finish(BlockingClientCall<SubmitRequest, SubmitResponse> call)
      throws StatusException, InterruptedException {
    call.halfClose();
    return requireNonNull(call.read());
  }

  public ResultsServiceGrpc.ResultsServiceBlockingStub results() {
    return ResultsServiceGrpc.newBlockingStub(operator).withDeadlineAfter(2, TimeUnit.MINUTES);
  }

  /** All chunks as one message. */
  public GetHistogramResponse histogram(String id, long epoch, int depth) {
    GetHistogramResponse.Builder whole = GetHistogramResponse.newBuilder();
    results()
        .getHistogram(
            GetHistogramRequest.newBuilder()
                .setCollectionId(id)
                .setEpoch(epoch)
                .setDepth(depth)
                .build())
        .forEachRemaining(whole::mergeFrom);
    return whole.build();
  }

  /** The counts at every depth, by values joined with slashes. */
  public Map<String, Long> counts(Parameters parameters, long epoch) {
    Map<String, Long> counts = new HashMap<>();
    for (int depth = 1; depth <= parameters.depth(); depth++) {
      counts.putAll(Fixtures.counts(histogram(parameters.id(), epoch, depth).getBinsList()));
    }
    return counts;
  }

  public EpochStatus close(String id, long epoch) {
    return results()
        .closeEpoch(CloseEpochRequest.newBuilder().setCollectionId(id).setEpoch(epoch).build())
        .getStatus();
  }

  /** A failed call's code, with its ErrorInfo reason if it has one. */
  public static String outcome(Throwable failure) {
    com.google.rpc.Status status = requireNonNull(StatusProto.fromThrowable(failure));
    try {
      return Status.fromThrowable(failure).getCode()
          + (status.getDetailsCount() == 0
              ? ""
              : " " + status.getDetails(0).unpack(ErrorInfo.class).getReason());
    } catch (InvalidProtocolBufferException e) {
      throw new IllegalStateException(e);
    }
  }
}
