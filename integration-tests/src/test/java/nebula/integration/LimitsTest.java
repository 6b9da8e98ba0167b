package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.Multiset;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerServiceDefinition;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.health.v1.HealthGrpc;
import io.grpc.stub.BlockingClientCall;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.crypto.internal.Primitives;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Threads;
import nebula.servers.internal.EngineModule;
import nebula.storage.internal.journal.Medium;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LimitsTest {
  private static final Duration LONG = Duration.ofMinutes(5);
  private static final Duration SHORT = Duration.ofMillis(200);

  private final Parameters parameters = Fixtures.thresholdOnly("load", 3, 1, false);
  private final SubmitRequest request =
      parameters.newRequest(0).addAllReports(Fixtures.reports(parameters, 0, 3, "v")).build();

  @TempDir Path directory;
  private Servers servers;

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, parameters);
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void aThousandStreamsOnAStuckDiskAreCappedAndTheRestRefused() throws Exception {
    CountDownLatch stuck = new CountDownLatch(1);
    DiskStorage slow =
        new DiskStorage(
            directory.resolve("slow"),
            Primitives.standard(),
            file -> {
              Uninterruptibles.awaitUninterruptibly(stuck);
              return Medium.ofFile(file);
            });
    Port submit = Port.local("submit").with(new Limits(10, 20, 2, LONG, LONG, SHORT));
    Stubs stubs =
        stubs(
            servers.startAggregator(EngineModule.on(slow), slow.root(), submit, parameters)
                .submitPort);
    int threadsBefore = Thread.activeCount();
    Multiset<Status.Code> ends = ConcurrentHashMultiset.create();
    for (int i = 0; i < 1000; i++) {
      ClientCall<SubmitRequest, SubmitResponse> call =
          stubs
              .intake()
              .newCall(
                  AggregatorServiceGrpc.getSubmitMethod(),
                  CallOptions.DEFAULT.withExecutor(Runnable::run));
      call.start(
          new ClientCall.Listener<>() {
            @Override
            public void onClose(Status status, Metadata trailers) {
              ends.add(status.getCode());
            }
          },
          new Metadata());
      call.request(1);
      call.sendMessage(request);
      call.halfClose();
    }
    Fixtures.await("refusals", () -> ends.size() == 980);
    assertThat(Thread.activeCount()).isLessThan(threadsBefore + 20);
    assertThat(
            HealthGrpc.newBlockingV2Stub(stubs.intake())
                .check(HealthCheckRequest.getDefaultInstance())
                .getStatus())
        .isEqualTo(ServingStatus.SERVING);
    stuck.countDown();
    Fixtures.await("the admitted streams", () -> ends.size() == 1000);
    assertThat(List.of(ends.count(Status.Code.OK), ends.count(Status.Code.RESOURCE_EXHAUSTED)))
        .containsExactly(20, 980);
  }

  @Test
  void aStalledStreamAndAStalledHttpRequestAreEnded() throws Exception {
    Port port = Port.local("stall").with(new Limits(10, 10, 2, LONG, SHORT.multipliedBy(5), SHORT));
    BlockingClientCall<SubmitRequest, SubmitResponse> call =
        stubs(servers.serve(port, new SubmitService(servers.aggregator))).open();
    call.write(request);
    assertThat(
            RawHttp.exchange(
                servers.own(new HttpListener(port, Monitoring.NO_PAGES, 0, false)).port(),
                "GET / HTT"))
        .doesNotContain("404");
    assertThatThrownBy(call::read).hasMessageContaining("no message came");
  }

  @Test
  void connectionsPastTheCapAreClosedUntilOneEnds() throws Exception {
    int port =
        servers
            .own(
                new HttpListener(
                    Port.local("few").with(new Limits(1, 1, 1, LONG, LONG, SHORT)),
                    Monitoring.NO_PAGES,
                    0,
                    false))
            .port();
    try (Socket first = new Socket("127.0.0.1", port)) {
      assertThat(first.isConnected()).isTrue();
      assertThat(RawHttp.exchange(port, "")).isEmpty();
    }
    Fixtures.await(
        "room",
        () -> catchThrowable(() -> assertThat(RawHttp.get(port, "/")).contains("404")) == null);
  }

  @Test
  void aRequestOverFourMebibytesIsRefused() {
    SubmitRequest huge =
        request.toBuilder()
            .addReports(Report.newBuilder().setTag(ByteString.copyFrom(new byte[4 << 20])))
            .build();
    assertThat(Stubs.outcome(catchThrowable(() -> servers.stubs.submit(List.of(huge)))))
        .isEqualTo("RESOURCE_EXHAUSTED");
  }

  @Test
  void stoppingSaysNotServingFinishesRunningCallsAndCutsTheRest() throws Exception {
    Listener listener =
        new GrpcListener(
            Port.local("drain").with(new Limits(10, 10, 2, LONG, LONG, Duration.ofSeconds(3))),
            new SubmitService(servers.aggregator),
            Parameters.MAX_REQUEST_BYTES);
    Stubs stubs = stubs(listener.port());
    BlockingClientCall<SubmitRequest, SubmitResponse> polite = stubs.open();
    BlockingClientCall<SubmitRequest, SubmitResponse> endless = stubs.open();
    polite.write(request);
    endless.write(request);
    BlockingClientCall<?, HealthCheckResponse> health =
        HealthGrpc.newBlockingV2Stub(stubs.intake()).watch(HealthCheckRequest.getDefaultInstance());
    assertThat(health.read().getStatus()).isEqualTo(ServingStatus.SERVING);

    listener.beginDrain();
    assertThat(health.read().getStatus()).isEqualTo(ServingStatus.NOT_SERVING);
    SubmitResponse response = Stubs.finish(polite);
    assertThat(response.getAccepted() + response.getDuplicates()).isEqualTo(3);
    listener.close();
    assertThatThrownBy(endless::read).isInstanceOf(StatusException.class);
  }

  @Test
  void aBulkSenderWithLittleHeapWaitsForAStalledServer() throws Exception {
    int stalled =
        servers.serve(
            () ->
                ServerServiceDefinition.builder(AggregatorServiceGrpc.getServiceDescriptor())
                    .addMethod(
                        AggregatorServiceGrpc.getSubmitMethod(),
                        (call, headers) -> new ServerCall.Listener<>() {})
                    .build());
    Files.writeString(
        directory.resolve("c.json"),
        Run.of(
                "collection",
                "create",
                "big",
                "--attribute",
                "a:4096",
                "--calibration",
                "threshold-only",
                "--epoch-length",
                "36500d")
            .result());
    servers.keys.add(new Parameters(CollectionSpec.load(directory.resolve("c.json")).toProto()));
    // Over 256 MiB of reports.
    Files.writeString(directory.resolve("many.csv"), "a,count\n" + "v,1000\n".repeat(70));
    try (Processes processes = new Processes(directory)) {
      Run run =
          processes
              .nebulaWith(
                  "-Xmx64m",
                  "submit",
                  "--collection",
                  "c.json",
                  "--randomness",
                  Servers.address(servers.randomnessPort),
                  "--aggregator",
                  Servers.address(stalled),
                  "--file",
                  "many.csv",
                  "--timeout",
                  "4s")
              .finish();
      assertThat(run.error(1))
          .contains("no answer in time")
          .doesNotContain("acknowledged", "memory");
    }
  }

  @Test
  void oneCollectionLeavesRoomForAnother() throws Exception {
    Parameters other = Fixtures.thresholdOnly("other", 3, 1, false);
    servers.aggregator.add(other);
    Stubs stubs = stubs(servers.serve(new SubmitService(servers.aggregator, 2)));
    BlockingClientCall<SubmitRequest, SubmitResponse> hog = stubs.open();
    hog.write(request);
    Fixtures.await("the first stream", () -> servers.reports(parameters, 0) == 3);
    assertThat(Stubs.outcome(catchThrowable(() -> stubs.submit(List.of(request)))))
        .isEqualTo("RESOURCE_EXHAUSTED");
    assertThat(stubs.submit(other, 0, Fixtures.reports(other, 0, 1, "v")).getAccepted()).isOne();
    Stubs.finish(hog);
    Fixtures.await("room", () -> catchThrowable(() -> stubs.submit(List.of(request))) == null);
  }

  @Test
  void healthWatchesHoldNeitherLongRequestsNorTheRoomOfChecks() throws Exception {
    HealthGrpc.HealthBlockingV2Stub health = HealthGrpc.newBlockingV2Stub(servers.stubs.intake());
    assertThatThrownBy(
            health.watch(HealthCheckRequest.newBuilder().setService("x".repeat(5000)).build())
                ::read)
        .hasMessageContaining("too long");
    HealthGrpc.HealthBlockingV2Stub watcher =
        HealthGrpc.newBlockingV2Stub(servers.channel(servers.submitPort));
    for (int i = 0; i < 100; i++) {
      catchThrowable(watcher.watch(HealthCheckRequest.getDefaultInstance())::read);
    }
    assertThat(health.check(HealthCheckRequest.getDefaultInstance()).getStatus())
        .isEqualTo(ServingStatus.SERVING);
  }

  @Test
  void aBackgroundJobOutlivesAnError() throws Exception {
    AtomicInteger runs = new AtomicInteger();
    ExecutorService timer =
        Threads.every(
            Duration.ofMillis(1),
            "a test's job",
            () -> {
              if (runs.incrementAndGet() == 1) {
                throw new OutOfMemoryError("staged");
              }
            });
    Fixtures.await("another run", () -> runs.get() > 1);
    Threads.stop(timer);
    assertThat(timer.isTerminated()).isTrue();
  }

  private Stubs stubs(int port) {
    return new Stubs(servers.channel(port), servers.stubs.operator());
  }
}
