package nebula.rpc.internal;

import io.grpc.Context;
import io.grpc.Metadata;
import io.grpc.ServerStreamTracer;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongConsumer;

/**
 * Counts the bytes of a gRPC call as they arrive. An interceptor alone would learn a message's size
 * only once all of it is in memory.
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

  /** The watcher gets each new total, on an event loop. */
  void watch(LongConsumer other) {
    watcher = other;
  }

  @Override
  public Context filterContext(Context context) {
    return context.withValue(CURRENT, this);
  }

  @Override
  public void inboundWireSize(long bytes) {
    watcher.accept(total.addAndGet(bytes));
  }
}
