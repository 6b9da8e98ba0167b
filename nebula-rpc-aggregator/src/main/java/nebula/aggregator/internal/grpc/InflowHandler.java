package nebula.aggregator.internal.grpc;

import static java.util.Objects.requireNonNull;

import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.CollectionShares;
import nebula.aggregator.internal.engine.Inflow;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.FairShares;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.UnaryService;
import org.jspecify.annotations.Nullable;

/**
 * Runs the calls of Submit or Deliver. A stream's next request is pulled only when the last one has
 * been taken in.
 */
final class InflowHandler<R> implements ServerCallHandler<byte[], R> {
  private final CollectionShares shares;
  private final Function<Consumer<CollectionEngine>, Inflow<R>> inflows;

  /** {@code calls} is the listener's limit, which the collections share. */
  InflowHandler(
      Aggregator aggregator, int calls, Function<Consumer<CollectionEngine>, Inflow<R>> inflows) {
    shares = new CollectionShares(aggregator, calls);
    this.inflows = inflows;
  }

  /** Describes a method with its requests left as bytes. */
  static <R> MethodDescriptor<byte[], R> unparsed(MethodDescriptor<?, R> method) {
    return method.toBuilder(new Unparsed(), method.getResponseMarshaller()).build();
  }

  @Override
  public ServerCall.Listener<byte[]> startCall(ServerCall<byte[], R> call, Metadata headers) {
    call.request(1);
    return new Call(call);
  }

  @SuppressWarnings("FutureReturnValueIgnored") // Each chain ends by handling its own failure.
  private final class Call extends ServerCall.Listener<byte[]> {
    private final ServerCall<byte[], R> call;
    private final Inflow<R> inflow;
    private final Caller caller = Caller.CURRENT.get();

    // These need no lock, because gRPC calls the methods of a listener one at a time.
    private CompletableFuture<Void> pending = CompletableFuture.completedFuture(null);

    private FairShares.@Nullable Place place;

    Call(ServerCall<byte[], R> call) {
      this.call = call;
      this.inflow = inflows.apply(this::admit);
    }

    @Override
    public void onMessage(byte[] request) {
      pending = inflow.add(request);
      pending.whenComplete(
          (unused, failure) -> {
            if (failure == null) {
              call.request(1);
            } else {
              fail(failure);
            }
          });
    }

    /** This can come while the last request is being taken in. If that fails, it ends the call. */
    @Override
    public void onHalfClose() {
      pending.thenRun(
          () ->
              inflow
                  .finish()
                  .whenComplete(
                      (response, failure) -> {
                        if (failure == null) {
                          inflow.close();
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
      inflow.close();
      if (place != null) {
        place.release();
      }
    }

    private void admit(CollectionEngine engine) {
      // Eviction only ends the call. The call's own thread then closes the inflow, which may block.
      place = shares.take(engine, caller, () -> end(shares.refuse(engine.parameters().id())));
    }

    private void fail(Throwable failure) {
      inflow.close();
      end(Refusal.of(failure));
    }

    private void end(Refusal refusal) {
      StatusRuntimeException status = refusal.toStatus();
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
        return UnaryService.readMessage(stream);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
