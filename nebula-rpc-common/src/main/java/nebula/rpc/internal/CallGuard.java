package nebula.rpc.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.MessageLite;
import io.grpc.Contexts;
import io.grpc.ForwardingServerCall;
import io.grpc.ForwardingServerCallListener;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.Status;
import io.prometheus.metrics.core.metrics.Counter;
import java.util.Optional;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Checks a call's credential and the cap on running calls before its service sees the call. It also
 * ends a call whose caller stalls.
 */
final class CallGuard implements ServerInterceptor {
  private static final Metadata.Key<String> AUTHORIZATION =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

  private final Port port;
  private final ScheduledExecutorService timer;
  private final Semaphore room;
  private final Counter calls;
  private final int maxMessageBytes;

  /** {@code maxMessageBytes} is for a service with a lower limit than its listener's. */
  CallGuard(Port port, ScheduledExecutorService timer, int maxMessageBytes) {
    this.maxMessageBytes = maxMessageBytes;
    this.port = port;
    this.timer = timer;
    room = new Semaphore(port.limits().calls());
    calls = port.metrics().counter("nebula_grpc_calls_total", "Finished calls.", "method", "code");
  }

  @Override
  public <Q, R> ServerCall.Listener<Q> interceptCall(
      ServerCall<Q, R> raw, Metadata headers, ServerCallHandler<Q, R> service) {
    GuardedCall<Q, R> call = new GuardedCall<>(raw);
    Optional<Caller> caller =
        port.access()
            .identify(
                headers.get(AUTHORIZATION),
                raw.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION),
                raw.getAttributes().get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR));
    if (caller.isEmpty() || !room.tryAcquire()) {
      call.close(
          caller.isEmpty()
              ? Status.UNAUTHENTICATED.withDescription(
                  "a valid token or client certificate is required")
              : Status.RESOURCE_EXHAUSTED.withDescription(
                  "the server has its limit of running calls; try again"),
          new Metadata());
      return new ServerCall.Listener<>() {};
    }
    try {
      return call.watch(
          Contexts.interceptCall(
              io.grpc.Context.current().withValue(Caller.CURRENT, caller.get()),
              call,
              headers,
              service));
    } catch (RuntimeException e) {
      room.release();
      throw e;
    }
  }

  /**
   * The stall timer and the service may both try to end a call, from different threads. Only the
   * first attempt counts.
   */
  private final class GuardedCall<Q, R>
      extends ForwardingServerCall.SimpleForwardingServerCall<Q, R> {
    @GuardedBy("this")
    private boolean closed;

    @GuardedBy("this")
    private boolean halfClosed;

    @GuardedBy("this")
    private long awaited;

    @GuardedBy("this")
    private @Nullable Future<?> stall;

    GuardedCall(ServerCall<Q, R> call) {
      super(call);
    }

    @Override
    public void request(int messages) {
      expect(messages);
      super.request(messages);
    }

    @Override
    public synchronized void sendHeaders(Metadata headers) {
      if (!closed) {
        super.sendHeaders(headers);
      }
    }

    @Override
    public synchronized void sendMessage(R message) {
      if (!closed) {
        super.sendMessage(message);
      }
    }

    @Override
    public synchronized void close(Status status, Metadata trailers) {
      if (end(status.getCode())) {
        super.close(status, trailers);
      }
    }

    ServerCall.Listener<Q> watch(ServerCall.Listener<Q> service) {
      return new ForwardingServerCallListener.SimpleForwardingServerCallListener<>(service) {
        @Override
        public void onMessage(Q message) {
          expect(-1);
          if (message instanceof MessageLite parsed
              && parsed.getSerializedSize() > maxMessageBytes) {
            close(
                Status.RESOURCE_EXHAUSTED.withDescription("the request is too long"),
                new Metadata());
          } else {
            super.onMessage(message);
          }
        }

        @Override
        public void onHalfClose() {
          stopWaiting();
          super.onHalfClose();
        }

        @Override
        public void onCancel() {
          end(Status.Code.CANCELLED);
          room.release();
          super.onCancel();
        }

        @Override
        public void onComplete() {
          room.release();
          super.onComplete();
        }
      };
    }

    /** The timer runs only while the server waits for the caller, never the other way round. */
    private synchronized void expect(int messages) {
      awaited += messages;
      if (stall != null) {
        stall.cancel(false);
      }
      if (awaited > 0 && !halfClosed) {
        stall =
            timer.schedule(
                () ->
                    close(
                        Status.DEADLINE_EXCEEDED.withDescription(
                            "no message came for " + port.limits().stall().toSeconds() + " s"),
                        new Metadata()),
                port.limits().stall().toMillis(),
                TimeUnit.MILLISECONDS);
      }
    }

    private synchronized void stopWaiting() {
      halfClosed = true;
      expect(0);
    }

    @CanIgnoreReturnValue
    private synchronized boolean end(Status.Code code) {
      if (closed) {
        return false;
      }
      closed = true;
      stopWaiting();
      calls
          .labelValues(String.valueOf(getMethodDescriptor().getBareMethodName()), code.name())
          .inc();
      return true;
    }
  }
}
