package nebula.client.internal;

import io.grpc.Channel;
import io.grpc.Deadline;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.BlockingClientCall;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import nebula.client.NebulaException;
import nebula.client.NebulaException.Reason;
import nebula.protocol.internal.Parameters;
import nebula.protocol.internal.Reasons;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;

/** Sends reports straight to the aggregator, which then sees who sent them. Thread-safe. */
public final class DirectSender {
  /** Reports are held until their stream is acknowledged, so streams are kept about this short. */
  private static final int STREAM_BYTES = 2 << 20;

  private static final int REQUEST_BYTES = 128 << 10;

  private final Endpoint endpoint;
  private final Parameters parameters;
  private final LongAdder acknowledged = new LongAdder();

  public DirectSender(Endpoint endpoint, Parameters parameters) {
    this.endpoint = endpoint;
    this.parameters = parameters;
  }

  /** How many reports the aggregator has confirmed. No other report counts as sent. */
  public long acknowledged() {
    return acknowledged.sum();
  }

  /** Returns once every report is acknowledged. Takes them only as fast as that happens. */
  public void send(long epoch, Iterator<Report> reports) throws NebulaException {
    int reportBytes = parameters.layout().reportBytes();
    while (reports.hasNext()) {
      List<SubmitRequest> stream = new ArrayList<>();
      int count = 0;
      while (reports.hasNext() && count * reportBytes < STREAM_BYTES) {
        SubmitRequest.Builder request = parameters.newRequest(epoch);
        while (reports.hasNext() && request.getReportsCount() * reportBytes < REQUEST_BYTES) {
          request.addReports(reports.next());
        }
        count += request.getReportsCount();
        stream.add(request.build());
      }
      sendStream(stream, count);
    }
  }

  private void sendStream(List<SubmitRequest> stream, int count) throws NebulaException {
    SubmitResponse response;
    try {
      response = endpoint.call((channel, deadline) -> submit(channel, deadline, stream));
    } catch (NebulaException e) {
      acknowledged.add(Math.min(count, Endpoint.errorNumber(e, Reasons.ACKNOWLEDGED).orElse(0)));
      throw e;
    }
    long confirmed = response.getAccepted() + response.getDuplicates();
    acknowledged.add(confirmed);
    if (confirmed != count) {
      String why =
          response.getRejectionsCount() == 0 ? "" : ": " + response.getRejections(0).getMessage();
      throw new NebulaException(
          Reason.REFUSED,
          endpoint + " took " + confirmed + " of " + count + " reports" + why,
          null);
    }
  }

  private static SubmitResponse submit(
      Channel channel, Deadline deadline, List<SubmitRequest> stream)
      throws StatusException, InterruptedException {
    BlockingClientCall<SubmitRequest, SubmitResponse> call =
        AggregatorServiceGrpc.newBlockingV2Stub(channel).withDeadline(deadline).submit();
    try {
      for (SubmitRequest request : stream) {
        // Waits while the transport is not ready. False means that the server has ended the call.
        if (!call.write(request)) {
          break;
        }
      }
      call.halfClose();
      SubmitResponse response = call.read();
      if (response == null || call.read() != null) {
        throw Status.INTERNAL.withDescription("Submit did not end with one response").asException();
      }
      return response;
    } catch (InterruptedException e) {
      call.cancel("interrupted", e);
      throw e;
    }
  }
}
