package nebula.aggregator.internal.grpc;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;
import nebula.rpc.internal.Refusal;
import org.jspecify.annotations.Nullable;

/** Sends a server stream's messages only as fast as the caller takes them. */
final class ResponsePump<T> {
  private final ServerCallStreamObserver<T> caller;
  private final Executor executor;
  private final AtomicBoolean scheduled = new AtomicBoolean();

  @GuardedBy("this")
  private @Nullable Source<T> source;

  /** Where the messages come from. */
  interface Source<T> {
    /** The next message, if there is one yet. */
    Optional<T> poll();

    boolean isFinished();

    default void close() {}
  }

  ResponsePump(StreamObserver<T> caller, Executor executor) {
    this.caller = (ServerCallStreamObserver<T>) caller;
    this.executor = executor;
  }

  /** The service method must call this before it returns. */
  synchronized void start(Callable<Source<T>> open) {
    caller.setOnCancelHandler(this::stop);
    caller.setOnReadyHandler(this::wake);
    try {
      source = open.call();
      wake();
    } catch (Exception e) {
      caller.onError(Refusal.of(e).toStatus());
    }
  }

  /** Says that the source may have more. Never blocks. */
  void wake() {
    if (scheduled.compareAndSet(false, true)) {
      executor.execute(this::pump);
    }
  }

  private synchronized void pump() {
    scheduled.set(false);
    try {
      while (source != null && caller.isReady()) {
        Optional<T> message = source.poll();
        if (message.isEmpty()) {
          if (source.isFinished()) {
            stop();
            caller.onCompleted();
          }
          return;
        }
        caller.onNext(message.get());
      }
    } catch (RuntimeException e) {
      stop();
      caller.onError(Refusal.of(e).toStatus());
    }
  }

  private synchronized void stop() {
    if (source != null) {
      source.close();
      source = null;
    }
  }
}
