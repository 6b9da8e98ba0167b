package nebula.aggregator.internal.grpc;

import io.grpc.BindableService;
import io.grpc.MethodDescriptor;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServiceDescriptor;
import io.grpc.stub.ServerCalls;
import io.grpc.stub.StreamObserver;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Refusal;
import nebula.v1.DeliverResponse;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.FinishDeliveryResponse;

/** The helper's RPCs, Deliver and FinishDelivery. The listener decides who may call them. */
public final class DeliveryService implements BindableService {
  private static final MethodDescriptor<byte[], DeliverResponse> DELIVER =
      InflowHandler.unparsed(DeliveryServiceGrpc.getDeliverMethod());

  private final Aggregator aggregator;
  private final InflowHandler<DeliverResponse> handler;

  public DeliveryService(Aggregator aggregator) {
    this(aggregator, Limits.DEFAULT.calls());
  }

  /** {@code calls} is the listener's limit, which the collections share. */
  public DeliveryService(Aggregator aggregator, int calls) {
    this.aggregator = aggregator;
    handler = new InflowHandler<>(aggregator, calls, aggregator::newDelivery);
  }

  @Override
  public ServerServiceDefinition bindService() {
    ServiceDescriptor descriptor =
        ServiceDescriptor.newBuilder(DeliveryServiceGrpc.SERVICE_NAME)
            .setSchemaDescriptor(DeliveryServiceGrpc.getServiceDescriptor().getSchemaDescriptor())
            .addMethod(DELIVER)
            .addMethod(DeliveryServiceGrpc.getFinishDeliveryMethod())
            .build();
    return ServerServiceDefinition.builder(descriptor)
        .addMethod(DELIVER, handler)
        .addMethod(
            DeliveryServiceGrpc.getFinishDeliveryMethod(), ServerCalls.asyncUnaryCall(this::finish))
        .build();
  }

  @SuppressWarnings("FutureReturnValueIgnored") // The chain ends by handling its own failure.
  private void finish(
      FinishDeliveryRequest request, StreamObserver<FinishDeliveryResponse> caller) {
    aggregator
        .finishDelivery(request)
        .whenComplete(
            (unused, failure) -> {
              if (failure == null) {
                caller.onNext(FinishDeliveryResponse.getDefaultInstance());
                caller.onCompleted();
              } else {
                caller.onError(Refusal.of(failure).toStatus());
              }
            });
  }
}
