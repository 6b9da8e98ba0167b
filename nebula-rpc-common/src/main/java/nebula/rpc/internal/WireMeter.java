package nebula.rpc.internal;

import io.grpc.Context;
import io.grpc.Metadata;
import io.grpc.ServerStreamTracer;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Counts the bytes of a gRPC call as they arrive. An interceptor alone would learn a message's size
 * only once all of it is in memory. It can also reset the stream, which no interceptor can.
 */
final class WireMeter extends ServerStreamTracer {
  static final Context.Key<WireMeter> CURRENT = Context.key("meter");

  static final ServerStreamTracer.Factory FACTORY =
      new ServerStreamTracer.Factory() {
        @Override
        public ServerStreamTracer newServerStreamTracer(String method, Metadata headers) {
          return new WireMeter();
        }
      };

  private final AtomicLong total = new AtomicLong();
  private volatile LongConsumer watcher = bytes -> {};
  private volatile Context.@Nullable CancellableContext outer;

  /** The watcher gets each new total, on an event loop. */
  void watch(LongConsumer other) {
    watcher = other;
  }

  @Override
  public Context filterContext(Context context) {
    Context.CancellableContext cancellable = context.withValue(CURRENT, this).withCancellation();
    outer = cancellable;
    return cancellable;
  }

  /** gRPC resets the stream of a call whose context times out, even if the call is closed. */
  void resetStream() {
    Context.CancellableContext cancellable = outer;
    if (cancellable != null) {
      cancellable.cancel(new TimeoutException("the caller stopped reading"));
    }
  }

  @Override
  public void inboundWireSize(long bytes) {
    watcher.accept(total.addAndGet(bytes));
  }
}
