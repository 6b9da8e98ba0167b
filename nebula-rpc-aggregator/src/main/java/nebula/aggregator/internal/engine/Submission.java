package nebula.aggregator.internal.engine;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.Status;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.ReportParser;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Refusal;
import nebula.v1.Rejection;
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
  private final Counter outcomes;
  private final Consumer<CollectionEngine> admit;

  // These need no lock, because each call of the stream starts after the last one has completed.
  private final SubmitResponse.Builder response = SubmitResponse.newBuilder();
  private @Nullable SubmitRequest header;
  private Aggregator.@Nullable Served served;
  private long position;

  /**
   * The request waits here and not in its task, so that a stream that is cancelled behind a slow
   * disk lets go of its bytes. It is volatile because any thread may close the stream.
   */
  private volatile @Nullable SerializedRequest queued;

  @GuardedBy("this")
  private CollectionEngine.@Nullable Intake intake;

  @GuardedBy("this")
  private boolean closed;

  Submission(Aggregator aggregator, Counter outcomes, Consumer<CollectionEngine> admit) {
    this.admit = admit;
    this.aggregator = aggregator;
    this.outcomes = outcomes;
  }

  /** Takes in the reports of a serialized {@code SubmitRequest}. */
  public CompletableFuture<Void> add(byte[] serialized) {
    try {
      SerializedRequest request = new SerializedRequest(serialized);
      Aggregator.Served routed = route(request.header());
      CollectionEngine target = routed.engine();
      long epoch = request.header().getEpoch();
      queued = request;
      return CompletableFuture.supplyAsync(() -> take(target, routed.parser()), target.workers())
          .thenCompose(
              taken ->
                  taken ? CompletableFuture.completedFuture(null) : refuseAsClosed(target, epoch));
    } catch (RuntimeException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  /** Completes once all that was added is durable. */
  public synchronized CompletableFuture<SubmitResponse> finish() {
    SubmitResponse answer = response.build();
    try {
      return intake == null
          ? CompletableFuture.completedFuture(answer)
          : intake.commit().thenApply(unused -> answer);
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

  private Aggregator.Served route(SubmitRequest named) {
    if (served == null) {
      Aggregator.Served found = aggregator.find(named.getCollectionId());
      if (!found.engine().parameters().fingerprint().equals(named.getFingerprint())) {
        throw Refusal.precondition(
            Reasons.FINGERPRINT_MISMATCH,
            "the sender's parameters for "
                + named.getCollectionId()
                + " differ from the aggregator's; use the same collection file");
      }
      admit.accept(found.engine());
      served = found;
      header = named;
    } else if (!named.equals(header)) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "every request of a stream must name the same collection, epoch and fingerprint");
    }
    return served;
  }

  /** Takes in the queued request. Returns false if the epoch has closed in the meantime. */
  private boolean take(CollectionEngine target, ReportParser parser) {
    SerializedRequest request = queued;
    queued = null;
    if (request == null) {
      throw new Refusal(Status.Code.CANCELLED, "the stream has ended");
    }
    try {
      CollectionEngine.Intake entered = enter(target, request.header().getEpoch());
      ReportBatch batch = request.pack(parser, this::listRejection);
      OptionalInt added = entered.add(batch);
      if (added.isPresent()) {
        position += request.reports();
        response.setAccepted(response.getAccepted() + count(target, "accepted", added.getAsInt()));
        response.setDuplicates(
            response.getDuplicates() + count(target, "duplicate", batch.size() - added.getAsInt()));
        response.setRejected(
            response.getRejected() + count(target, "rejected", request.reports() - batch.size()));
      }
      return added.isPresent();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private int count(CollectionEngine target, String outcome, int reports) {
    outcomes.labelValues(target.parameters().id(), outcome).inc(reports);
    return reports;
  }

  private void listRejection(ReportParser.MalformedReportException problem, int index) {
    if (response.getRejectionsCount() < MAX_LISTED_REJECTIONS) {
      response.addRejections(
          Rejection.newBuilder()
              .setIndex(position + index)
              .setReason(problem.reason())
              .setMessage(String.valueOf(problem.getMessage())));
    }
  }

  /** The reports before the close are counted, so the refusal says how many those were. */
  private CompletableFuture<Void> refuseAsClosed(CollectionEngine target, long epoch) {
    return finish()
        .thenAccept(
            unused -> {
              throw EpochRefusals.closed(target.parameters(), epoch, position);
            });
  }

  private CollectionEngine.Intake enter(CollectionEngine target, long epoch) throws IOException {
    synchronized (this) {
      if (intake != null) {
        return intake;
      }
    }
    // This may create a log, so it runs without the lock that close() needs.
    CollectionEngine.Intake entered = target.enter(epoch);
    synchronized (this) {
      intake = entered;
      if (closed) {
        entered.leave();
      }
    }
    return entered;
  }
}
