package nebula.aggregator.internal.grpc;

import io.grpc.BindableService;
import io.grpc.MethodDescriptor;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServiceDescriptor;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.rpc.internal.Limits;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.SubmitResponse;

/** The Submit RPC. A stream's next request is pulled only when the last one has been indexed. */
public final class SubmitService implements BindableService {
  /** This describes Submit with its requests left as bytes. */
  public static final MethodDescriptor<byte[], SubmitResponse> METHOD =
      InflowHandler.unparsed(AggregatorServiceGrpc.getSubmitMethod());

  private final InflowHandler<SubmitResponse> handler;

  public SubmitService(Aggregator aggregator) {
    this(aggregator, Limits.DEFAULT.calls());
  }

  /** {@code calls} is the listener's limit, which the collections share. */
  public SubmitService(Aggregator aggregator, int calls) {
    handler = new InflowHandler<>(aggregator, calls, aggregator::newSubmission);
  }

  @Override
  public ServerServiceDefinition bindService() {
    ServiceDescriptor descriptor =
        ServiceDescriptor.newBuilder(AggregatorServiceGrpc.SERVICE_NAME)
            .setSchemaDescriptor(AggregatorServiceGrpc.getServiceDescriptor().getSchemaDescriptor())
            .addMethod(METHOD)
            .build();

    return ServerServiceDefinition.builder(descriptor).addMethod(METHOD, handler).build();
  }
}
