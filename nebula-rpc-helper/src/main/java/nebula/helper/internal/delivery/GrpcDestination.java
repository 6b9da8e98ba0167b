package nebula.helper.internal.delivery;

import java.io.IOException;
import java.util.List;
import nebula.client.internal.transport.Endpoint;
import nebula.core.internal.failure.ClientFailure;
import nebula.v1.DeliverRequest;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.FinishDeliveryRequest;

/** Calls the aggregator's DeliveryService. */
public record GrpcDestination(Endpoint aggregator) implements Destination {
  @Override
  public void deliver(List<DeliverRequest> stream) throws IOException {
    call(
        (channel, deadline) ->
            Endpoint.stream(
                DeliveryServiceGrpc.newBlockingV2Stub(channel).withDeadline(deadline).deliver(),
                stream));
  }

  @Override
  public void finish(FinishDeliveryRequest request) throws IOException {
    call(
        (channel, deadline) ->
            DeliveryServiceGrpc.newBlockingV2Stub(channel)
                .withDeadline(deadline)
                .finishDelivery(request));
  }

  private void call(Endpoint.Attempt<?> attempt) throws IOException {
    try {
      var unused = aggregator.call(attempt);
    } catch (ClientFailure e) {
      throw e.reason() == ClientFailure.Reason.EPOCH_CLOSED ? new EpochClosedException(e) : e;
    }
  }
}
