package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.grpc.ServerCallHandler;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.ServerCalls;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.logging.Level;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.cli.internal.common.Logs;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.UnaryMethod;
import nebula.rpc.internal.UnaryService;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.SubmitResponse;
import nebula.v1.UploadResponse;

/**
 * The listeners of an aggregator and of a helper, with a Submit and an Upload that read each
 * request and drop it. They show the transport's own cost.
 */
public final class DiscardingServer {
  private static final class Uploads extends UnaryService {
    Uploads() {
      super(HelperServiceGrpc.getServiceDescriptor(), Parameters.MAX_REQUEST_BYTES);
    }

    @Override
    protected List<UnaryMethod<?, ?>> methods() {
      return List.of(
          new UnaryMethod<>(
              HelperServiceGrpc.getUploadMethod(),
              (request, caller) ->
                  CompletableFuture.completedFuture(UploadResponse.getDefaultInstance())));
    }
  }

  private DiscardingServer() {}

  public static void main(String[] args) throws IOException, InterruptedException {
    Logs.install(new PrintWriter(System.err, true, UTF_8), Logs.Style.PLAIN, Level.INFO);
    ServerCallHandler<byte[], SubmitResponse> discard =
        ServerCalls.asyncClientStreamingCall(
            caller ->
                new StreamObserver<byte[]>() {
                  @Override
                  public void onNext(byte[] request) {}

                  @Override
                  public void onError(Throwable failure) {}

                  @Override
                  public void onCompleted() {
                    caller.onNext(SubmitResponse.getDefaultInstance());
                    caller.onCompleted();
                  }
                });
    try (Listener ignored =
            new GrpcListener(
                Port.local("submit"),
                () ->
                    ServerServiceDefinition.builder(AggregatorServiceGrpc.SERVICE_NAME)
                        .addMethod(SubmitService.METHOD, discard)
                        .build(),
                Parameters.MAX_REQUEST_BYTES);
        Listener alsoIgnored =
            new GrpcListener(
                Port.local("helper").with(Limits.MANY_SMALL_CALLS),
                new Uploads(),
                Parameters.MAX_REQUEST_BYTES)) {
      new CountDownLatch(1).await();
    }
  }
}
