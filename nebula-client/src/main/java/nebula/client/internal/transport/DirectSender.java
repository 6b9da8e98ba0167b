package nebula.client.internal.transport;

import com.google.common.collect.Lists;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;

/** Sends reports straight to the aggregator, which then sees who sent them. */
public final class DirectSender implements Sender {
  private static final int REQUEST_BYTES = 128 << 10;

  private final Endpoint endpoint;
  private final Parameters parameters;
  private final LongAdder acknowledged = new LongAdder();

  public DirectSender(Endpoint endpoint, Parameters parameters) {
    this.endpoint = endpoint;
    this.parameters = parameters;
  }

  /** Sends the reports as one stream. It makes the call even for no reports. */
  @Override
  public void send(long epoch, List<Report> reports, Duration patience) throws ClientFailure {
    List<List<Report>> batches =
        reports.isEmpty()
            ? List.of(reports)
            : Lists.partition(reports, 1 + REQUEST_BYTES / parameters.layout().reportBytes());
    List<SubmitRequest> stream =
        batches.stream()
            .map(batch -> parameters.newRequest(epoch).addAllReports(batch).build())
            .toList();
    SubmitResponse response;
    try {
      response =
          endpoint.call(
              patience,
              (channel, deadline) ->
                  Endpoint.stream(
                      AggregatorServiceGrpc.newBlockingV2Stub(channel)
                          .withDeadline(deadline)
                          .submit(),
                      stream));
    } catch (ClientFailure e) {
      acknowledged.add(Math.min(reports.size(), e.number(Reasons.ACKNOWLEDGED).orElse(0)));
      throw e;
    }
    long confirmed = response.getAccepted() + response.getDuplicates();
    acknowledged.add(confirmed);
    if (confirmed != reports.size()) {
      String why =
          response.getRejectionsCount() == 0 ? "" : ": " + response.getRejections(0).getMessage();
      throw new ClientFailure(
          ClientFailure.Reason.REFUSED,
          endpoint + " took " + confirmed + " of " + reports.size() + " reports" + why,
          null);
    }
  }

  @Override
  public long acknowledged() {
    return acknowledged.sum();
  }

  @Override
  public void setSuspended(boolean suspended) {
    endpoint.setSuspended(suspended);
  }

  @Override
  public void close() {
    endpoint.close();
  }
}
