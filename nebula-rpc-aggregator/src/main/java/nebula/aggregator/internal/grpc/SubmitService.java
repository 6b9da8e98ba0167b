package nebula.aggregator.internal.grpc;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.Multiset;
import com.google.common.io.ByteStreams;
import io.grpc.BindableService;
import io.grpc.KnownLength;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServiceDescriptor;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.concurrent.CompletableFuture;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Submission;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Refusal;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.SubmitResponse;
import org.jspecify.annotations.Nullable;

/** The Submit RPC. A stream's next request is pulled only when the last one has been indexed. */
public final class SubmitService implements BindableService {
  /** This describes Submit with its requests left as bytes. */
  public static final MethodDescriptor<byte[], SubmitResponse> METHOD =
      AggregatorServiceGrpc.getSubmitMethod().toBuilder(
              new Unparsed(), AggregatorServiceGrpc.getSubmitMethod().getResponseMarshaller())
          .build();

  private final Aggregator aggregator;
  private final int calls;
  private final Multiset<String> running = ConcurrentHashMultiset.create();

  public SubmitService(Aggregator aggregator) {
    this(aggregator, Limits.DEFAULT.calls());
  }

  /**
   * When there are several collections, each may use half of the listener's {@code calls}, so that
   * a stuck collection leaves room for the others.
   */
  public SubmitService(Aggregator aggregator, int calls) {
    this.calls = calls;
    this.aggregator = aggregator;
  }

  @Override
  public ServerServiceDefinition bindService() {
    ServiceDescriptor descriptor =
        ServiceDescriptor.newBuilder(AggregatorServiceGrpc.SERVICE_NAME)
            .setSchemaDescriptor(AggregatorServiceGrpc.getServiceDescriptor().getSchemaDescriptor())
            .addMethod(METHOD)
            .build();
    return ServerServiceDefinition.builder(descriptor)
        .addMethod(
            METHOD,
            (call, headers) -> {
              call.request(1);
              return new SubmitCall(call);
            })
        .build();
  }

  @SuppressWarnings("FutureReturnValueIgnored") // Each chain ends by handling its own failure.
  private final class SubmitCall extends ServerCall.Listener<byte[]> {
    private final ServerCall<byte[], SubmitResponse> call;
    private final Submission submission;

    // These need no lock, because gRPC calls the methods of a listener one at a time.
    private CompletableFuture<Void> pending = CompletableFuture.completedFuture(null);

    private @Nullable String collection;

    SubmitCall(ServerCall<byte[], SubmitResponse> call) {
      this.call = call;
      this.submission = aggregator.newSubmission(this::admit);
    }

    @Override
    public void onMessage(byte[] request) {
      pending = submission.add(request);
      pending.whenComplete(
          (unused, failure) -> {
            if (failure == null) {
              call.request(1);
            } else {
              fail(failure);
            }
          });
    }

    /** This can come while the last request is being indexed. If that fails, it ends the call. */
    @Override
    public void onHalfClose() {
      pending.thenRun(
          () ->
              submission
                  .finish()
                  .whenComplete(
                      (response, failure) -> {
                        if (failure == null) {
                          submission.close();
                          call.sendHeaders(new Metadata());
                          call.sendMessage(response);
                          call.close(Status.OK, new Metadata());
                        } else {
                          fail(failure);
                        }
                      }));
    }

    @Override
    public void onCancel() {
      onComplete();
    }

    @Override
    public void onComplete() {
      submission.close();
      if (collection != null) {
        running.remove(collection);
      }
    }

    private void admit(CollectionEngine engine) {
      collection = engine.parameters().id();
      if (running.add(collection, 1) >= (calls + 1) / 2 && aggregator.collections().size() > 1) {
        throw new Refusal(
            Status.Code.RESOURCE_EXHAUSTED,
            collection + " has its limit of running streams; try again");
      }
    }

    private void fail(Throwable failure) {
      submission.close();
      StatusRuntimeException status = Refusal.of(failure).toStatus();
      call.close(status.getStatus(), requireNonNull(status.getTrailers()));
    }
  }

  private static final class Unparsed implements MethodDescriptor.Marshaller<byte[]> {
    @Override
    public InputStream stream(byte[] bytes) {
      return new ByteArrayInputStream(bytes);
    }

    @Override
    public byte[] parse(InputStream stream) {
      try {
        if (!(stream instanceof KnownLength)) {
          return stream.readAllBytes();
        }
        byte[] bytes = new byte[stream.available()];
        ByteStreams.readFully(stream, bytes);
        return bytes;
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
