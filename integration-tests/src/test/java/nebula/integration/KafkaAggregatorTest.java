package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static nebula.integration.BrokerCluster.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import com.google.rpc.ErrorInfo;
import io.grpc.Channel;
import io.grpc.StatusException;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.BlockingClientCall;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.util.DoubleSummaryStatistics;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.Supplier;
import java.util.logging.Level;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.cli.internal.common.Logs;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.EngineModule;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Providers;
import nebula.servers.internal.Running;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.ClearTextCounter;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import org.apache.kafka.clients.admin.Admin;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The contract, with reports going to one node and results coming from another. */
class KafkaAggregatorTest extends AggregatorContract {
  @TempDir static Path brokerDirectory;
  private static BrokerCluster broker;

  private final Closer closer = Closer.create();

  private long memory = Long.MAX_VALUE;
  private long backlog = Long.MAX_VALUE;
  private FakeClock clock = new FakeClock();

  @TempDir Path directory;

  @BeforeAll
  static void startBroker() throws Exception {
    Logs.install(new PrintWriter(System.err, true, UTF_8), Logs.Style.PLAIN, Level.WARNING);
    broker = BrokerCluster.lone(brokerDirectory);
  }

  @AfterAll
  static void stopBroker() {
    broker.close();
  }

  @AfterEach
  void stop() throws IOException {
    closer.close();
  }

  @Override
  Stubs serve(Parameters... collections) throws Exception {
    return new Stubs(node("first", collections).submit(), node("second", collections).results());
  }

  @Override
  void awaitCounts(Stubs stubs, Parameters parameters, Map<String, Long> expected)
      throws Exception {
    await("the counts", () -> stubs.counts(parameters, 0).equals(expected));
  }

  @Test
  void closingLeavesOnlyTheFinalHistogramWhichANewNodeReadsUntilItExpires() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("erased", THRESHOLD, 2, true);
    Stubs stubs = serve(parameters);
    ClearTextCounter counter = new ClearTextCounter(parameters);
    stubs.submit(parameters, 0, counter.addRandom(0, 500, new Random(1)));
    awaitCounts(stubs, parameters, counter.counts());
    assertThat(broker.liveKinds("nebula.erased-owner-state-changelog")).contains('w');
    stubs.close("erased", 0);

    await(
        "erasure",
        () ->
            broker.liveKinds("nebula.erased-owner-state-changelog").isEmpty()
                && broker.liveKinds("nebula.erased-intake-state-changelog").equals(Set.of('S'))
                && broker.liveKinds("nebula.erased.results").equals(Set.of('F')));
    assertThat(
            Stream.of("reports", "hidden")
                .flatMap(topic -> broker.read("nebula.erased." + topic).stream()))
        .noneMatch(record -> record.value().length > 100);
    InProcessNode late = node("late", parameters);
    assertThat(new Stubs(stubs.intake(), late.results()).counts(parameters, 0))
        .isEqualTo(counter.counts());
    assertThatThrownBy(() -> node("changed", Fixtures.sampled("erased")))
        .hasMessageContaining("differs from the cluster's");

    Path copy = directory.resolve("second/kafka.state/finals/erased/0.final");
    assertThat(copy).exists();
    clock.set(parameters.epochs().closes(0));
    await(
        "the expiry",
        () -> {
          late.aggregator().expireEndedBy(clock.instant());
          return Files.notExists(copy) && broker.liveKinds("nebula.erased.results").isEmpty();
        });
    assertThatThrownBy(() -> stubs.histogram("erased", 0, 0)).hasMessageContaining("has expired");
    assertThat(stubs.close("erased", 0).getExpired()).isTrue();
  }

  @Test
  void aFloodOfRevealedValuesIsRefusedBeforeTheHeapIsFull() throws Exception {
    memory = 1;
    Parameters parameters = Fixtures.thresholdOnly("flood", THRESHOLD, 1, false);
    Stubs stubs = node("first", parameters).stubs();
    await(
        "a refusal",
        () -> {
          Throwable failure =
              catchThrowable(
                  () ->
                      stubs.submit(parameters, 0, Fixtures.reports(parameters, 0, THRESHOLD, "v")));
          return failure != null && Stubs.outcome(failure).equals("RESOURCE_EXHAUSTED");
        });
    assertThat(stubs.close("flood", 0).getReports()).isPositive();
  }

  @Test
  void aBacklogAtItsLimitRefusesReportsUntilItIsProcessed() throws Exception {
    backlog = 6;
    Parameters parameters = Fixtures.thresholdOnly("backlog", THRESHOLD, 1, false);
    InProcessNode node = node("first", parameters);
    Stubs stubs = node.stubs();
    List<Report> reports = Fixtures.reports(parameters, 0, 30, "v");
    stubs.submit(parameters, 0, reports);

    Fixtures.await("a refusal", () -> refusal(stubs, parameters, reports) != null);
    assertThat(new String(node.running().metrics.scrape(), UTF_8))
        .contains("nebula_refusing{cause=\"busy\"} 1");
    await("room", () -> refusal(stubs, parameters, reports) == null);
    assertThat(stubs.close("backlog", 0).getReports()).isEqualTo(30);
  }

  /** Closing has no patience here, so requests are on their way when the seals are written. */
  @Test
  void streamsThatRaceACloseAreToldExactlyWhatCounts() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("streams", THRESHOLD, 1, false);
    Stubs stubs = serve(parameters);
    Supplier<SubmitRequest> request =
        () ->
            parameters
                .newRequest(0)
                .addAllReports(Fixtures.reports(parameters, 0, 10, "v"))
                .addReports(Report.getDefaultInstance())
                .build();
    BlockingClientCall<SubmitRequest, SubmitResponse> idle = stubs.open();
    idle.write(request.get());
    awaitCounts(stubs, parameters, Map.of("v", 10L));

    ExecutorService senders = Executors.newFixedThreadPool(4);
    closer.register(senders::shutdownNow);
    Callable<Long> sender =
        () -> {
          for (long counted = 0; ; counted += 30) {
            try {
              stubs.submit(List.of(request.get(), request.get(), request.get()));
            } catch (StatusException e) {
              assertThat(Stubs.outcome(e)).isEqualTo("FAILED_PRECONDITION EPOCH_CLOSED");
              ErrorInfo info = StatusProto.fromThrowable(e).getDetails(0).unpack(ErrorInfo.class);
              return counted + Long.parseLong(info.getMetadataOrThrow("acknowledged")) / 11 * 10;
            }
          }
        };
    List<Future<Long>> ends = Stream.generate(() -> senders.submit(sender)).limit(4).toList();
    await("traffic", () -> stubs.counts(parameters, 0).get("v") > 100);
    long reports = stubs.close("streams", 0).getReports();

    long acknowledged = Stubs.finish(idle).getAccepted();
    for (Future<Long> end : ends) {
      acknowledged += end.get();
    }
    assertThat(reports).isEqualTo(acknowledged);
  }

  @Test
  void aFirstAttributeWithTwoValuesLeavesThePartitionsEven() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("even", THRESHOLD, 2, true);
    InProcessNode node = node("first", parameters);
    Stubs stubs = node.stubs();
    for (long each : List.of((long) THRESHOLD, 1500L)) {
      stubs.submit(parameters, 0, Fixtures.reports(parameters, 0, (int) each, "a", "c"));
      stubs.submit(parameters, 0, Fixtures.reports(parameters, 0, (int) each, "b", "c"));
      await(
          "the counts",
          () -> stubs.counts(parameters, 0).values().stream().filter(n -> n >= each).count() == 4);
    }

    DoubleSummaryStatistics work =
        KafkaCensusBenchmark.layers(new String(node.running().metrics.scrape(), UTF_8));
    assertThat(work.getCount()).isEqualTo(3);
    assertThat(work.getMax()).isLessThanOrEqualTo(1.3 * work.getAverage());
  }

  @Test
  void aNodeWithASlowClockCannotReopenAnEpochThatClosedEmpty() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("skewed", THRESHOLD, 1, false);
    Channel slow = node("slow", parameters).submit();
    clock = new FakeClock();
    clock.set(parameters.epochs().closes(0));
    Stubs stubs = new Stubs(slow, node("fast", parameters).results());
    assertThat(stubs.close("skewed", 0).getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
    assertThat(
            Stubs.outcome(
                catchThrowable(
                    () -> stubs.submit(parameters, 0, Fixtures.reports(parameters, 0, 1, "v")))))
        .isEqualTo("FAILED_PRECONDITION EPOCH_CLOSED");
  }

  @Test
  void aPileOfReportsBehindWrongSharesIsReleasedWhole() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("pile", THRESHOLD, 2, true);
    Stubs stubs = node("first", parameters).stubs();
    Random random = new Random(1);
    List<Report> reports = Fixtures.reports(parameters, 0, 2000, "a", "b");
    reports.subList(0, 400).replaceAll(report -> Fixtures.withWrongShare(report, random));
    stubs.submit(parameters, 0, reports.subList(0, 400));
    stubs.submit(parameters, 0, reports.subList(400, 2000));
    stubs.close("pile", 0);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 2000L, "a/b", 2000L));
  }

  @Test
  void nothingCountsTwiceWhenTheBrokersForgetTheOffsets() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("forgotten", THRESHOLD, 1, false);
    InProcessNode first = node("first", parameters);
    try (Running ignored = first.running()) {
      Stubs stubs = first.stubs();
      stubs.submit(parameters, 0, Fixtures.reports(parameters, 0, THRESHOLD, "v"));
      awaitCounts(stubs, parameters, Map.of("v", 5L));
    }
    try (Admin admin = broker.admin()) {
      await(
          "an empty group",
          () ->
              catchThrowable(admin.deleteConsumerGroups(List.of("nebula.forgotten")).all()::get)
                  == null);
    }
    Stubs stubs = node("first", parameters).stubs();
    stubs.close("forgotten", 0);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(Map.of("v", 5L));
  }

  /**
   * Epoch 0 is final. Epoch 1 has waiting reports, and a record yet to be read in both input
   * topics.
   */
  @Test
  void theTopicsOfFormatVersionOneOpenWhole() throws Exception {
    broker.replay(Files.readAllLines(StoredFormatsTest.SAMPLES.resolve("kafka.records")));
    Parameters parameters = Fixtures.thresholdOnly("stored", 3, 2, true);
    clock.set(parameters.epochs().startOf(1));
    Stubs stubs = node("first", parameters).stubs();
    // The replay made its topics with the broker's defaults, which drop records after a week.
    try (Admin admin = broker.admin()) {
      assertThat(BrokerCluster.setting(admin, "nebula.stored.control", "retention.ms"))
          .isEqualTo("-1");
      assertThat(BrokerCluster.setting(admin, "nebula.stored.results", "cleanup.policy"))
          .isEqualTo("compact");
      assertThat(BrokerCluster.setting(admin, "nebula.stored-owner-state-changelog", "segment.ms"))
          .isEqualTo("3600000");
    }
    assertThat(stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 4L, "a/b", 3L));
    stubs.submit(parameters, 1, Fixtures.reports(parameters, 1, 1, "x", "y"));
    assertThat(stubs.close("stored", 1).getReports()).isEqualTo(8);
    assertThat(stubs.counts(parameters, 1))
        .isEqualTo(Map.of("a", 5L, "a/b", 5L, "x", 3L, "x/y", 3L));
  }

  @Test
  void aDeliveryOfOpenValuesMayBeSplitAndRepeatedOverNodes() throws Exception {
    Parameters unpinned = Fixtures.quickOpen("delivered", 2, true);
    Parameters parameters = sealedTo(unpinned, "first");
    copyKeys("first", "second");
    InProcessNode first = node("first", unpinned);
    InProcessNode second = node("second", unpinned);
    Stubs stubs = new Stubs(first.submit(), second.results());
    List<ByteString> sealed = Fixtures.sealed(parameters, 0, 30, "a", "b");
    sealed.addAll(Fixtures.sealed(parameters, 0, 2, "rare", "b"));
    sealed.addAll(Fixtures.sealed(parameters, 1, 8, "later", "b"));
    Parameters otherKey = sealedTo(unpinned, "other");

    assertThat(outcome(() -> first.deliver(otherKey, sealed)))
        .isEqualTo("FAILED_PRECONDITION WRONG_SEALING_KEY");
    assertThat(outcome(() -> first.finish(parameters, 0, 40))).isEqualTo("FAILED_PRECONDITION");
    first.deliver(parameters, sealed.subList(0, 25));
    second.deliver(parameters, sealed.subList(0, 25));
    assertThatThrownBy(() -> second.finish(parameters, 0, 40))
        .hasMessageContaining("has 25 sealed reports, not 40; deliver them again");
    assertThat(outcome(() -> second.deliver(otherKey, sealed)))
        .isEqualTo("FAILED_PRECONDITION WRONG_SEALING_KEY");
    second.deliver(parameters, sealed);
    first.finish(parameters, 0, 40);
    second.deliver(parameters, sealed);
    EpochStatus status = awaitClosed(stubs, "delivered");
    first.deliver(parameters, sealed);
    second.finish(parameters, 0, 40);

    assertThat(status.getReports()).isEqualTo(40);
    assertThat(status.getClients()).isEqualTo(parameters.estimator().clients(40, 0));
    assertThat(stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 30L, "a/b", 30L));
    await(
        "erasure",
        () ->
            broker.liveKinds("nebula.delivered-owner-state-changelog").isEmpty()
                && broker.liveKinds("nebula.delivered-opener-state-changelog").equals(Set.of('S'))
                && Stream.of("sealed", "reports", "hidden")
                    .flatMap(topic -> broker.read("nebula.delivered." + topic).stream())
                    .noneMatch(record -> record.value().length > 100));

    clock.set(parameters.epochs().closes(1));
    assertThat(stubs.close("delivered", 1).getState())
        .isEqualTo(EpochState.EPOCH_STATE_CLOSED_EARLY);
    assertThat(outcome(() -> first.finish(parameters, 1, 0)))
        .isEqualTo("FAILED_PRECONDITION EPOCH_CLOSED");
  }

  @Test
  void theRealHelperDeliversToTheClusterAndEndsCleanlyAfterARestart() throws Exception {
    Parameters unpinned = Fixtures.quickOpen("helped", 1, false);
    Parameters parameters = sealedTo(unpinned, "first");
    InProcessNode node = node("first", unpinned);
    Providers providers = new Providers(binder -> binder.bind(Clock.class).toInstance(clock));
    HelperServer.Settings settings =
        HelperServer.Settings.local(
            CollectionSource.of(parameters),
            directory.resolve("helper"),
            node.submit().authority());
    Path files = directory.resolve("helper/helped");
    Map<String, byte[]> beforeDelivery = new HashMap<>();
    try (Running running = new Running(Running.Jobs.BY_HAND)) {
      HelperServer server = HelperServer.start(providers, running, settings);
      server
          .helper
          .upload(
              Sealing.pinned(Primitives.standard(), parameters, 0)
                  .newUpload()
                  .addAllSealedReports(Fixtures.sealed(parameters, 0, 10, "a"))
                  .build(),
              (unused, epoch, clients) -> {})
          .join();
      server.maintain();
      for (String name : PrivateFiles.names(files)) {
        beforeDelivery.put(name, Files.readAllBytes(files.resolve(name)));
      }
      clock.set(parameters.epochs().windowOpens(0));
      server.maintain();
    }
    Stubs stubs = node.stubs();
    EpochStatus status = awaitClosed(stubs, "helped");

    // These files are what a helper has that was killed before it could note the end.
    for (Map.Entry<String, byte[]> file : beforeDelivery.entrySet()) {
      Files.write(files.resolve(file.getKey()), file.getValue());
    }
    try (Running running = new Running(Running.Jobs.BY_HAND)) {
      HelperServer.start(providers, running, settings).maintain();
      assertThat(new String(running.metrics.scrape(), UTF_8))
          .contains("nebula_last_delivery_complete{collection=\"helped\"} 1");
    }
    assertThat(awaitClosed(stubs, "helped")).isEqualTo(status);
    assertThat(stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 10L));
  }

  /** The 600 cells have three owners. */
  @Test
  void listedValuesWaitForAMissingKeyAndGetOneDrawOfNoise() throws Exception {
    Parameters unpinned =
        Fixtures.listed(
            "cells", 1, List.of(IntStream.range(0, 600).mapToObj(String::valueOf).toList()));
    Parameters parameters = sealedTo(unpinned, "first");
    List<ByteString> sealed = Fixtures.sealed(parameters, 0, 100, "300");
    InProcessNode first = node("first", unpinned);
    try (Running ignored = first.running()) {
      first.deliver(parameters, sealed.subList(0, 10));
    }

    InProcessNode keyless = node("keyless", unpinned);
    Stubs stubs = keyless.stubs();
    keyless.deliver(parameters, sealed);
    keyless.finish(parameters, 0, 100);
    await("the stall", () -> keyless.aggregator().trouble().isPresent());
    assertThat(stubs.histogram("cells", 0, 0).getStatus().getState())
        .isEqualTo(EpochState.EPOCH_STATE_OPEN);
    assertThat(stubs.counts(parameters, 0)).isEmpty();

    copyKeys("first", "keyless");
    awaitClosed(stubs, "cells");
    Map<String, Long> counts = stubs.counts(parameters, 0);
    assertThat(new Stubs(keyless.submit(), node("late", unpinned).results()).counts(parameters, 0))
        .isEqualTo(counts);
    counts.merge("300", -100L, Long::sum);
    assertThat(counts.values())
        .hasSize(600)
        .allMatch(noise -> noise > 0 && noise <= 2L * parameters.noise().shift());
  }

  private Parameters sealedTo(Parameters unpinned, String node) throws IOException {
    GatewayKeys keys = new GatewayKeys(directory.resolve(node), new SecureRandom());
    return Fixtures.sealedTo(unpinned, keys.configs().get(0).publicKey());
  }

  private void copyKeys(String from, String to) throws IOException {
    Path copy =
        Files.copy(
            directory.resolve(from).resolve("gateway.keys"),
            directory.resolve("copy"),
            StandardCopyOption.COPY_ATTRIBUTES);
    Files.move(
        copy,
        PrivateFiles.createDirectories(directory.resolve(to)).resolve("gateway.keys"),
        StandardCopyOption.ATOMIC_MOVE);
  }

  private static @Nullable Throwable refusal(
      Stubs stubs, Parameters parameters, List<Report> reports) {
    Throwable failure = catchThrowable(() -> stubs.submit(parameters, 0, reports));
    if (failure != null) {
      assertThat(failure).hasMessageContainingAll("RESOURCE_EXHAUSTED", "backlog");
    }
    return failure;
  }

  private static String outcome(ThrowingCallable call) {
    return Stubs.outcome(catchThrowable(call));
  }

  private static EpochStatus awaitClosed(Stubs stubs, String id) throws Exception {
    await(
        "the closing",
        () -> stubs.histogram(id, 0, 0).getStatus().getState() == EpochState.EPOCH_STATE_CLOSED);
    return stubs.histogram(id, 0, 0).getStatus();
  }

  private InProcessNode node(String name, Parameters... collections) throws IOException {
    return InProcessNode.start(
        closer.register(new Running(Running.Jobs.ON_TIMERS)),
        EngineModule.onKafka(
            Map.of(
                "bootstrap.servers",
                broker.address,
                "heartbeat.interval.ms",
                200,
                "session.timeout.ms",
                6000),
            3,
            backlog,
            32 << 20,
            Duration.ZERO),
        clock,
        directory.resolve(name),
        memory,
        collections);
  }
}
