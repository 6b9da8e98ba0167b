package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.entry;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import com.google.protobuf.ByteString;
import io.grpc.stub.BlockingClientCall;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.ClearTextCounter;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.Bin;
import nebula.v1.CloseEpochRequest;
import nebula.v1.CollectionStatus;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.ListCollectionsRequest;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import nebula.v1.WatchRevealsRequest;
import nebula.v1.WatchRevealsResponse;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What every engine does, as seen through the gRPC services. Epoch 0 is the current one. */
abstract class AggregatorContract {
  static final int THRESHOLD = 5;

  private final Random random = new Random(1);

  /** Serves new collections. */
  abstract Stubs serve(Parameters... collections) throws Exception;

  /** Waits until what has been acknowledged shows in the provisional counts. */
  abstract void awaitCounts(Stubs stubs, Parameters parameters, Map<String, Long> expected)
      throws Exception;

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void randomRecordsOverConcurrentStreamsEqualAClearTextCount(boolean nested) throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("random-" + nested, THRESHOLD, 4, nested);
    Stubs stubs = serve(parameters);
    ClearTextCounter counter = new ClearTextCounter(parameters);
    List<Report> reports = counter.addRandom(0, 6000, random);
    reports.addAll(List.copyOf(reports.subList(0, 2000)));
    Collections.shuffle(reports, random);
    List<Callable<SubmitResponse>> streams = new ArrayList<>();
    for (List<Report> part : Lists.partition(reports, 500)) {
      List<SubmitRequest> requests =
          Lists.partition(part, 1 + random.nextInt(60)).stream()
              .map(batch -> parameters.newRequest(0).addAllReports(batch).build())
              .toList();
      streams.add(() -> stubs.submit(requests));
    }
    ExecutorService senders = Executors.newFixedThreadPool(8);
    for (Future<SubmitResponse> response : senders.invokeAll(streams)) {
      assertThat(response.get().getAccepted() + response.get().getDuplicates()).isEqualTo(500);
    }
    senders.shutdown();
    assertThat(counter.counts()).hasSizeGreaterThan(100);
    awaitCounts(stubs, parameters, counter.counts());
    assertThat(stubs.close(parameters.id(), 0).getReports()).isEqualTo(6000);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(counter.counts());
  }

  @Test
  void oneReportShortOfTheThresholdRevealsNothingHoweverOftenItIsSent() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("short", THRESHOLD, 2, true);
    Stubs stubs = serve(parameters);
    List<Report> reports = Fixtures.reports(parameters, 0, THRESHOLD - 1, "rare", "value");
    stubs.submit(parameters, 0, reports);
    stubs.submit(parameters, 0, reports);
    assertThat(stubs.close("short", 0).getReports()).isEqualTo(THRESHOLD - 1);
    assertThat(stubs.counts(parameters, 0)).isEmpty();
  }

  @Test
  void aValueIsRevealedThroughAllLayersWhileItsStreamIsOpen() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("live", THRESHOLD, 2, true);
    Stubs stubs = serve(parameters);
    Iterator<WatchRevealsResponse> reveals =
        stubs
            .results()
            .watchReveals(
                WatchRevealsRequest.newBuilder().setCollectionId("live").setEpoch(0).build());
    BlockingClientCall<SubmitRequest, SubmitResponse> stream = stubs.open();
    stream.write(
        parameters
            .newRequest(0)
            .addAllReports(Fixtures.reports(parameters, 0, THRESHOLD, "a", "b"))
            .build());
    assertThat(reveals.next().getValuesList()).containsExactly("a");
    assertThat(reveals.next().getValuesList()).containsExactly("a", "b");
    assertThat(Stubs.finish(stream).getAccepted()).isEqualTo(THRESHOLD);
    stubs.close("live", 0);
    assertThat(reveals.hasNext()).isFalse();
  }

  @Test
  void malformedReportsAreListedAndSpoilNothing() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("malformed", THRESHOLD, 1, false);
    Stubs stubs = serve(parameters);
    List<Report> reports = Fixtures.reports(parameters, 0, THRESHOLD, "good");
    Report good = reports.get(0);
    reports.add(
        1,
        good.toBuilder()
            .setShare(good.getShare().toBuilder().setY(good.getShare().getY().substring(1)))
            .build());
    reports.add(
        2,
        good.toBuilder()
            .setShare(good.getShare().toBuilder().setY(ByteString.fromHex("ff".repeat(32))))
            .build());
    reports.add(
        3,
        good.toBuilder()
            .setShare(good.getShare().toBuilder().setX(ByteString.copyFrom(new byte[16])))
            .build());
    reports.addAll(Collections.nCopies(20, Report.getDefaultInstance()));
    SubmitResponse response = stubs.submit(parameters, 0, reports);
    assertThat(response.getRejected()).isEqualTo(23);
    assertThat(response.getRejectionsList())
        .hasSize(16)
        .extracting(rejection -> rejection.getIndex() + " " + rejection.getReason())
        .startsWith(
            "1 REJECTION_REASON_WRONG_SIZE",
            "2 REJECTION_REASON_INVALID_SHARE",
            "3 REJECTION_REASON_INVALID_SHARE",
            "8 REJECTION_REASON_WRONG_SIZE");
    awaitCounts(stubs, parameters, Map.of("good", 5L));
  }

  @Test
  void wrongSharesAreCorrectedByTheTimeTheEpochCloses() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("wrong-shares", THRESHOLD, 2, true);
    Stubs stubs = serve(parameters);
    List<Report> reports = Fixtures.reports(parameters, 0, THRESHOLD + 22, "a", "b");
    reports.subList(0, 11).replaceAll(report -> Fixtures.withWrongShare(report, random));
    stubs.submit(parameters, 0, reports);
    stubs.close("wrong-shares", 0);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 27L, "a/b", 27L));
  }

  @Test
  void refusalsCarryTheCodesAndReasonsOfTheContract() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("refusals", THRESHOLD, 1, false);
    Stubs stubs = serve(parameters);
    SubmitRequest good =
        parameters.newRequest(0).addAllReports(Fixtures.reports(parameters, 0, 1, "v")).build();
    Function<List<SubmitRequest>, String> outcome =
        requests -> Stubs.outcome(catchThrowable(() -> stubs.submit(requests)));
    assertThat(outcome.apply(List.of(good.toBuilder().setCollectionId("other").build())))
        .isEqualTo("NOT_FOUND");
    assertThat(outcome.apply(List.of(good.toBuilder().clearFingerprint().build())))
        .isEqualTo("FAILED_PRECONDITION FINGERPRINT_MISMATCH");
    assertThat(outcome.apply(List.of(good.toBuilder().setEpoch(1).build())))
        .isEqualTo("FAILED_PRECONDITION EPOCH_NOT_STARTED");
    assertThat(outcome.apply(List.of(good.toBuilder().setEpoch(-1).build())))
        .isEqualTo("FAILED_PRECONDITION EPOCH_NOT_STARTED");
    assertThat(outcome.apply(List.of(good, good.toBuilder().setEpoch(1).build())))
        .isEqualTo("INVALID_ARGUMENT");
    assertThat(Stubs.outcome(catchThrowable(() -> stubs.histogram("refusals", 0, 2))))
        .isEqualTo("INVALID_ARGUMENT");
    assertThat(
            Stubs.outcome(
                catchThrowable(
                    () ->
                        stubs
                            .results()
                            .closeEpoch(
                                CloseEpochRequest.newBuilder()
                                    .setCollectionId("refusals")
                                    .build()))))
        .isEqualTo("INVALID_ARGUMENT");
    EpochStatus closed = stubs.close("refusals", 0);
    assertThat(closed.getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED_EARLY);
    assertThat(outcome.apply(List.of(good))).isEqualTo("FAILED_PRECONDITION EPOCH_CLOSED");
    assertThat(stubs.close("refusals", 0)).isEqualTo(closed);
  }

  @Test
  void aReportRacingTheCloseIsCountedExactlyIfItWasAcknowledged() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("race", THRESHOLD, 1, false);
    Stubs stubs = serve(parameters);
    LongAdder acknowledged = new LongAdder();
    ExecutorService senders = Executors.newFixedThreadPool(4);
    List<Future<Throwable>> ends =
        Stream.generate(
                () ->
                    senders.submit(
                        () ->
                            catchThrowable(
                                () -> {
                                  for (int i = 0; i < 100_000; i++) {
                                    acknowledged.add(
                                        stubs
                                            .submit(
                                                parameters,
                                                0,
                                                Fixtures.reports(parameters, 0, 3, "v"))
                                            .getAccepted());
                                  }
                                })))
            .limit(4)
            .toList();
    Fixtures.await("traffic", () -> acknowledged.sum() > 100);
    long reports = stubs.close("race", 0).getReports();
    for (Future<Throwable> end : ends) {
      assertThat(Stubs.outcome(end.get())).isEqualTo("FAILED_PRECONDITION EPOCH_CLOSED");
    }
    senders.shutdown();
    assertThat(reports).isEqualTo(acknowledged.sum());
    assertThat(stubs.counts(parameters, 0)).containsExactly(entry("v", reports));
  }

  @Test
  void collectionsAreKeptApartAndEstimatesCorrectForSampling() throws Exception {
    Parameters sampled = Fixtures.sampled("sampled");
    Parameters idle = Fixtures.sampled("idle");
    Stubs stubs = serve(sampled, idle);
    stubs.submit(sampled, 0, Fixtures.reports(sampled, 0, 100, "v"));
    awaitCounts(stubs, sampled, Map.of("v", 100L));
    Bin bin = stubs.histogram("sampled", 0, 0).getBins(0);
    assertThat(bin.getEstimate())
        .isCloseTo(100 / 0.249545, within(1e-9))
        .isBetween(bin.getEstimateLow() + 50, bin.getEstimateHigh() - 50);
    assertThat(stubs.counts(idle, 0)).isEmpty();
    assertThat(
            stubs
                .results()
                .listCollections(ListCollectionsRequest.getDefaultInstance())
                .getCollectionsList())
        .extracting(CollectionStatus::getCollection)
        .contains(sampled.collection(), idle.collection());
  }
}
