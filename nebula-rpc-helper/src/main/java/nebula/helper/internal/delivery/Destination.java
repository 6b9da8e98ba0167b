package nebula.helper.internal.delivery;

import java.io.IOException;
import java.util.List;
import nebula.v1.DeliverRequest;
import nebula.v1.FinishDeliveryRequest;

/**
 * The aggregator as the helper sees it. Each method returns once the aggregator has acknowledged
 * the call.
 */
public interface Destination {
  /** Sends the requests as one stream. */
  void deliver(List<DeliverRequest> stream) throws IOException;

  void finish(FinishDeliveryRequest request) throws IOException;

  /** The aggregator has closed the epoch, so no later try can deliver it. */
  final class EpochClosedException extends IOException {
    private static final long serialVersionUID = 1L;

    public EpochClosedException(Throwable cause) {
      super("the aggregator has closed it", cause);
    }
  }
}
