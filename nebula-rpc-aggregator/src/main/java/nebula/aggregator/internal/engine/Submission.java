package nebula.aggregator.internal.engine;

import static java.util.Objects.requireNonNull;

import io.grpc.Status;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import nebula.protocol.internal.Reasons;
import nebula.protocol.internal.ReportLayout;
import nebula.rpc.internal.Refusal;
import nebula.v1.Rejection;
import nebula.v1.RejectionReason;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import org.jspecify.annotations.Nullable;

/**
 * One stream of requests for one collection and epoch. No method blocks. The caller waits for each
 * future before its next call, and calls {@link #close} however the stream ends.
 */
public final class Submission implements AutoCloseable {
  private static final int MAX_LISTED_REJECTIONS = 16;

  private final Aggregator aggregator;
  private final SubmitResponse.Builder response = SubmitResponse.newBuilder();
  private @Nullable SubmitRequest header;
  private @Nullable CollectionEngine engine;
  private long position;
  private long mark;

  // Guarded by this.
  private @Nullable OpenEpoch epoch;
  private boolean closed;

  Submission(Aggregator aggregator) {
    this.aggregator = aggregator;
  }

  /** Logs and indexes the reports of a serialized {@code SubmitRequest}. */
  public CompletableFuture<Void> add(byte[] serialized) {
    try {
      SerializedRequest request = new SerializedRequest(serialized);
      CollectionEngine target = route(request.header());
      long before = position;
      return CompletableFuture.supplyAsync(() -> index(target, request), target.workers)
          .thenCompose(
              indexed ->
                  indexed
                      ? CompletableFuture.completedFuture(null)
                      : refuseAfter(before, target, request.header().getEpoch()));
    } catch (RuntimeException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  /** Completes once all that was added is durable. */
  public synchronized CompletableFuture<SubmitResponse> finish() {
    OpenEpoch entered = epoch;
    if (entered == null) {
      return CompletableFuture.completedFuture(response.build());
    }
    // One thread syncs, so the streams that queue behind an fsync share the next one.
    return CompletableFuture.completedFuture(entered)
        .thenApplyAsync(this::commit, requireNonNull(engine).syncer);
  }

  @Override
  public synchronized void close() {
    if (epoch != null && !closed) {
      epoch.leave();
    }
    closed = true;
  }

  private CollectionEngine route(SubmitRequest named) {
    if (engine == null) {
      CollectionEngine found = aggregator.collection(named.getCollectionId());
      if (!found.parameters().fingerprint().equals(named.getFingerprint())) {
        throw Refusal.precondition(
            Reasons.FINGERPRINT_MISMATCH,
            "the sender's parameters for "
                + named.getCollectionId()
                + " differ from the aggregator's; use the same collection file");
      }
      engine = found;
      header = named;
    } else if (!named.equals(header)) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "every request of a stream must name the same collection, epoch and fingerprint");
    }
    return engine;
  }

  /** False if the epoch has closed under the stream. */
  private boolean index(CollectionEngine target, SerializedRequest request) {
    try {
      OpenEpoch entered = enter(target, request.header().getEpoch());
      List<byte[]> batch = wellFormedReports(request, target.parameters().layout());
      int revealedBefore = entered.reveals().bins.size();
      Optional<OpenEpoch.Added> added = entered.add(batch);
      if (added.isPresent()) {
        mark = added.get().mark();
        response.setAccepted(response.getAccepted() + added.get().accepted());
        response.setDuplicates(response.getDuplicates() + batch.size() - added.get().accepted());
      }
      if (entered.reveals().bins.size() > revealedBefore) {
        target.wakeWatchers();
      }
      return added.isPresent();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** The reports before the close are counted, so the refusal says how many those were. */
  private CompletableFuture<Void> refuseAfter(
      long acknowledged, CollectionEngine target, long number) {
    return finish()
        .thenAccept(
            unused -> {
              throw target.closedRefusal(number, acknowledged);
            });
  }

  private OpenEpoch enter(CollectionEngine target, long number) throws IOException {
    synchronized (this) {
      if (epoch != null) {
        return epoch;
      }
    }
    // This may create a log, so it runs without the lock that close() needs.
    OpenEpoch entered = target.enter(number);
    synchronized (this) {
      epoch = entered;
      if (closed) {
        entered.leave();
      }
    }
    return entered;
  }

  private List<byte[]> wellFormedReports(SerializedRequest request, ReportLayout layout) {
    List<byte[]> batch = new ArrayList<>();
    request.forEachReport(
        layout,
        new SerializedRequest.Visitor() {
          @Override
          public void wellFormed(byte[] packed) {
            batch.add(packed);
            position++;
          }

          @Override
          public void malformed(RejectionReason reason, String message) {
            if (response.getRejectionsCount() < MAX_LISTED_REJECTIONS) {
              response.addRejections(
                  Rejection.newBuilder().setIndex(position).setReason(reason).setMessage(message));
            }
            response.setRejected(response.getRejected() + 1);
            position++;
          }
        });
    return batch;
  }

  private SubmitResponse commit(OpenEpoch entered) {
    try {
      entered.commit(mark);
      return response.build();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
