package nebula.aggregator.internal.engine;

import java.io.IOException;
import java.util.function.Consumer;
import nebula.protocol.internal.report.ReportBatch;
import nebula.v1.DeliverResponse;

/** A helper's stream of {@code DeliverRequest}s, whose sealed reports are stored unopened. */
public final class Delivery extends Inflow<DeliverResponse> {
  Delivery(Aggregator aggregator, Consumer<CollectionEngine> admit) {
    super(aggregator, SerializedRequest.Kind.DELIVER, admit);
  }

  /** The sizes are checked first, so that a request which is refused for them fixes no key. */
  @Override
  boolean take(Aggregator.Served served, SerializedRequest request) throws IOException {
    ReportBatch sealed = request.sealed(served.engine().parameters().layout().sealedBytes());
    return intake(served.engine(), request.header()).add(sealed).isPresent();
  }

  @Override
  DeliverResponse response() {
    return DeliverResponse.getDefaultInstance();
  }

  /** A helper has no use for part of a delivery, and is told no count. */
  @Override
  long acknowledged() {
    return 0;
  }
}
