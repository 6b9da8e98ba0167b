package nebula.aggregator.internal.engine;

import static java.util.Objects.requireNonNull;

import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.util.OptionalInt;
import java.util.function.Consumer;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.ReportParser;
import nebula.v1.Rejection;
import nebula.v1.SubmitResponse;

/** A sender's stream of {@code SubmitRequest}s, whose reports are indexed as they come. */
public final class Submission extends Inflow<SubmitResponse> {
  private static final int MAX_LISTED_REJECTIONS = 16;

  private final Counter outcomes;

  // These need no lock, because each call of the stream starts after the last one has completed.
  private final SubmitResponse.Builder response = SubmitResponse.newBuilder();
  private long position;

  Submission(Aggregator aggregator, Counter outcomes, Consumer<CollectionEngine> admit) {
    super(aggregator, SerializedRequest.Kind.SUBMIT, admit);
    this.outcomes = outcomes;
  }

  @Override
  boolean take(Aggregator.Served served, SerializedRequest request) throws IOException {
    CollectionEngine target = served.engine();
    CollectionEngine.Intake entered = intake(target, request.header());
    ReportBatch batch = request.pack(requireNonNull(served.parser()), this::listRejection);
    entered.nextBatchStartsAt(position);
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
  }

  @Override
  SubmitResponse response() {
    return response.build();
  }

  @Override
  long acknowledged() {
    return position;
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
}
