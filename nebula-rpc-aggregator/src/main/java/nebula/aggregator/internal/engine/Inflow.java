package nebula.aggregator.internal.engine;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.Status;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import nebula.rpc.internal.Refusal;
import org.jspecify.annotations.Nullable;

/**
 * One stream of requests for one collection and epoch, which is answered with an {@code R}. No
 * method blocks. The caller waits for each future before its next call, and calls {@link #close}
 * however the stream ends.
 */
public abstract class Inflow<R> implements AutoCloseable {
  private final Aggregator aggregator;
  private final SerializedRequest.Kind kind;
  private final Consumer<CollectionEngine> admit;

  // These need no lock, because each call of the stream starts after the last one has completed.
  private SerializedRequest.@Nullable Header header;
  private Aggregator.@Nullable Served served;

  /**
   * The request waits here and not in its task, so that a stream that is cancelled behind a slow
   * disk lets go of its bytes. It is volatile because any thread may close the stream.
   */
  private volatile @Nullable SerializedRequest queued;

  @GuardedBy("this")
  private CollectionEngine.@Nullable Intake intake;

  @GuardedBy("this")
  private boolean closed;

  Inflow(Aggregator aggregator, SerializedRequest.Kind kind, Consumer<CollectionEngine> admit) {
    this.aggregator = aggregator;
    this.kind = kind;
    this.admit = admit;
  }

  /** Takes in a request, on a worker. Returns false if the epoch has closed in the meantime. */
  abstract boolean take(Aggregator.Served target, SerializedRequest request) throws IOException;

  abstract R response();

  /** How many reports at the start of the stream a refusal for a closed epoch vouches for. */
  abstract long acknowledged();

  /** Takes in the reports of a serialized request. */
  public CompletableFuture<Void> add(byte[] serialized) {
    try {
      SerializedRequest request = new SerializedRequest(serialized, kind);
      Aggregator.Served routed = route(request.header());
      CollectionEngine target = routed.engine();
      long epoch = request.header().epoch();
      queued = request;
      return CompletableFuture.supplyAsync(() -> takeQueued(routed), target.workers())
          .thenCompose(
              taken ->
                  taken ? CompletableFuture.completedFuture(null) : refuseAsClosed(target, epoch));
    } catch (RuntimeException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  /** Completes once all that was added is durable. */
  public synchronized CompletableFuture<R> finish() {
    R answer = response();
    CollectionEngine.Intake entered = intake;
    if (entered == null) {
      return CompletableFuture.completedFuture(answer);
    }
    try {
      return entered
          .commit()
          .thenApply(
              unused -> {
                OptionalLong late = entered.lateFrom();
                if (late.isPresent()) {
                  throw EpochRefusals.closed(
                      requireNonNull(served).engine().parameters(),
                      requireNonNull(header).epoch(),
                      late.getAsLong());
                }
                return answer;
              });
    } catch (RuntimeException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  @Override
  public synchronized void close() {
    if (intake != null && !closed) {
      intake.leave();
    }
    closed = true;
    queued = null;
  }

  /** The stream's way into its epoch, which the first call enters. */
  CollectionEngine.Intake intake(CollectionEngine target, SerializedRequest.Header named)
      throws IOException {
    synchronized (this) {
      if (intake != null) {
        return intake;
      }
    }
    // This may create a log, so it runs without the lock that close() needs.
    CollectionEngine.Intake entered =
        kind == SerializedRequest.Kind.SUBMIT
            ? target.enter(named.epoch())
            : target.enterDelivery(named.epoch(), named.sealingKey());
    synchronized (this) {
      intake = entered;
      if (closed) {
        entered.leave();
      }
    }
    return entered;
  }

  private Aggregator.Served route(SerializedRequest.Header named) {
    if (served == null) {
      Aggregator.Served found = aggregator.find(named.collectionId(), named.fingerprint(), kind);
      admit.accept(found.engine());
      served = found;
      header = named;
    } else if (!named.equals(header)) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "every request of a stream must name the same collection, epoch"
              + (kind == SerializedRequest.Kind.SUBMIT
                  ? " and fingerprint"
                  : ", fingerprint and sealing key"));
    }
    return served;
  }

  private boolean takeQueued(Aggregator.Served target) {
    SerializedRequest request = queued;
    queued = null;
    if (request == null) {
      throw new Refusal(Status.Code.CANCELLED, "the stream has ended");
    }
    try {
      return take(target, request);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** The reports before the close are counted, so the refusal says how many those were. */
  private CompletableFuture<Void> refuseAsClosed(CollectionEngine target, long epoch) {
    return finish()
        .thenAccept(
            unused -> {
              throw EpochRefusals.closed(target.parameters(), epoch, acknowledged());
            });
  }
}
