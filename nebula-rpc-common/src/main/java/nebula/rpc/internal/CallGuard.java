package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.ImmutableList;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import com.google.protobuf.MessageLite;
import io.grpc.Contexts;
import io.grpc.ForwardingServerCall;
import io.grpc.ForwardingServerCallListener;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.Status;
import io.prometheus.metrics.core.metrics.Counter;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import nebula.v1.Share;
import org.jspecify.annotations.Nullable;

/**
 * Checks a call's credential and the cap on running calls before its service sees the call. It also
 * ends a call whose caller stalls.
 */
final class CallGuard implements ServerInterceptor {
  static final String FULL = "the server has its limit of running calls; try again";
  private static final String OVER_SHARE =
      "the server is full, and this caller has more than its share of the streams; try again";

  private final Port port;
  private final ScheduledExecutorService timer;
  private final FairShares room;
  private final Buffers buffers;
  private final Counter calls;
  private final int maxMessageBytes;

  /** {@code maxMessageBytes} is for a service with a lower limit than its listener's. */
  CallGuard(Port port, ScheduledExecutorService timer, Buffers buffers, int maxMessageBytes) {
    this.buffers = buffers;
    this.maxMessageBytes = maxMessageBytes;
    this.port = port;
    this.timer = timer;
    room = new FairShares(port.limits()::calls);
    calls = port.metrics().counter("nebula_grpc_calls_total", "Finished calls.", "method", "code");
  }

  @Override
  public <Q, R> ServerCall.Listener<Q> interceptCall(
      ServerCall<Q, R> raw, Metadata headers, ServerCallHandler<Q, R> service) {
    GuardedCall<Q, R> call = new GuardedCall<>(raw);
    Optional<Caller> caller =
        port.access()
            .identify(
                name -> values(headers, name),
                raw.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION),
                raw.getAttributes().get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR));
    if (caller.isEmpty() || !call.admit(caller.get())) {
      call.close(
          caller.isEmpty()
              ? Status.UNAUTHENTICATED.withDescription(Access.CREDENTIAL_REQUIRED)
              : Status.RESOURCE_EXHAUSTED.withDescription(FULL),
          new Metadata());
      return new ServerCall.Listener<>() {};
    }
    if (raw.getMethodDescriptor().getType() == MethodDescriptor.MethodType.UNARY) {
      WireMeter.CURRENT.get().watch(call::hold);
    }
    try {
      return call.watch(
          Contexts.interceptCall(
              io.grpc.Context.current().withValue(Caller.CURRENT, caller.get()),
              call,
              headers,
              service));
    } catch (RuntimeException e) {
      call.release();
      throw e;
    }
  }

  private static List<String> values(Metadata headers, String name) {
    Iterable<String> all = headers.getAll(Metadata.Key.of(name, Metadata.ASCII_STRING_MARSHALLER));
    return all == null ? List.of() : ImmutableList.copyOf(all);
  }

  /**
   * The stall timer and the service may both try to end a call, from different threads. Only the
   * first attempt counts.
   */
  private final class GuardedCall<Q, R>
      extends ForwardingServerCall.SimpleForwardingServerCall<Q, R> {
    private final Buffers.Share share = buffers.new Share();
    private final ReaderWatch reader =
        new ReaderWatch(
            timer, port.limits().stall(), this::dropReader, WireMeter.CURRENT.get()::resetStream);
    private final AtomicBoolean released = new AtomicBoolean();
    private volatile boolean overrun;
    private volatile FairShares.@Nullable Place place;

    @GuardedBy("this")
    private boolean closed;

    @GuardedBy("this")
    private boolean halfClosed;

    @GuardedBy("this")
    private boolean answered;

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
        answered = true;
        timeReader();
      }
    }

    @Override
    public synchronized void close(Status status, Metadata trailers) {
      if (end(status.getCode())) {
        timeReader();
        super.close(status, trailers);
      }
    }

    ServerCall.Listener<Q> watch(ServerCall.Listener<Q> service) {
      return new ForwardingServerCallListener.SimpleForwardingServerCallListener<>(service) {
        @Override
        public void onMessage(Q message) {
          expect(-1);
          if (message instanceof ByteString bytes) {
            // A compressed request is larger here than it was on the wire.
            hold(bytes.size());
          } else if (message instanceof MessageLite parsed
              && parsed.getSerializedSize() > maxMessageBytes) {
            refuse(UnaryMethod.tooLong(maxMessageBytes));
          }
          if (!overrun) {
            super.onMessage(message);
          }
        }

        @Override
        public void onHalfClose() {
          stopWaiting();
          super.onHalfClose();
        }

        @Override
        public void onReady() {
          timeReader();
          super.onReady();
        }

        @Override
        public void onCancel() {
          reader.stop();
          end(Status.Code.CANCELLED);
          release();
          super.onCancel();
        }

        @Override
        public void onComplete() {
          reader.stop();
          release();
          super.onComplete();
        }
      };
    }

    /** Ends a unary call whose request has outgrown its own limit or the listener's buffers. */
    void hold(long bytes) {
      if (bytes > maxMessageBytes) {
        refuse(UnaryMethod.tooLong(maxMessageBytes));
      } else if (!share.growTo(bytes)) {
        refuse(Buffers.FULL);
      }
    }

    /** Only a stream of requests can be made to give way, because ending it also ends its work. */
    boolean admit(Caller caller) {
      boolean streams =
          getMethodDescriptor().getType() == MethodDescriptor.MethodType.CLIENT_STREAMING;
      Runnable evict =
          () -> {
            reportFull();
            refuse(OVER_SHARE);
          };
      place = room.take(caller, streams ? evict : null).orElse(null);
      if (place == null) {
        reportFull();
      }
      return place != null;
    }

    /** A closed call's answers wait until it is complete, which stops the timer. */
    private synchronized void timeReader() {
      reader.restart(answered && (closed || !isReady()));
    }

    private void dropReader() {
      close(
          Status.DEADLINE_EXCEEDED.withDescription(
              "no message was read for " + port.limits().stall().toSeconds() + " s"),
          new Metadata());
      release();
    }

    private void reportFull() {
      port.noteFull("running calls for " + getMethodDescriptor().getServiceName());
    }

    void release() {
      if (released.compareAndSet(false, true)) {
        share.release();
        requireNonNull(place).release();
      }
    }

    private synchronized void refuse(String why) {
      overrun = true;
      close(Status.RESOURCE_EXHAUSTED.withDescription(why), new Metadata());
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
