package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.ImmutableList;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ForwardingServerCallListener;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerInterceptors;
import io.grpc.Status;
import io.grpc.netty.NettyChannelBuilder;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.ListCollectionsRequest;
import nebula.v1.Report;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.WatchRevealsRequest;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Reads a closed epoch that is larger than a caller's window, and large enough to be mapped. */
class StalledReadersTest {
  private static final Duration LONG = Duration.ofMinutes(5);
  private static final Parameters WIDE =
      Fixtures.changed(
          Fixtures.thresholdOnly("wide", 2, 1, false),
          collection ->
              collection.setAttributes(
                  0, collection.getAttributes(0).toBuilder().setMaxBytes(4096)));
  private static final List<String> VALUES =
      IntStream.range(0, 70).mapToObj("%4096d"::formatted).toList();

  @TempDir static Path directory;
  private static Servers servers;

  private final AtomicInteger resets = new AtomicInteger();
  private Port port;

  @BeforeAll
  static void start() throws Exception {
    servers = new Servers(directory, WIDE);
    List<Report> reports = new ArrayList<>();
    VALUES.forEach(value -> reports.addAll(Fixtures.reports(WIDE, 0, 2, value)));
    servers.stubs.submit(WIDE, 0, reports);
    servers.stubs.close("wide", 0);
  }

  @AfterAll
  static void stop() throws IOException {
    servers.close();
  }

  @Test
  void aStoredEpochIsReadAndWatchedWhole() {
    assertThat(servers.stubs.histogram("wide", 0, 0).getBinsList())
        .extracting(bin -> bin.getValues(0))
        .isEqualTo(VALUES);
    WatchRevealsRequest watch =
        WatchRevealsRequest.newBuilder().setCollectionId("wide").setEpoch(0).build();
    assertThat(ImmutableList.copyOf(servers.stubs.results().watchReveals(watch)))
        .extracting(reveal -> reveal.getValues(0))
        .isEqualTo(VALUES);
  }

  @Test
  void readersThatHoldEveryStreamKeepNoOperatorFromListingOrClosing() throws Exception {
    Stubs stubs = serve(LONG);
    CompletableFuture<Object> oneTooMany =
        CompletableFuture.anyOf(
            new Reader(stubs).end, new Reader(stubs).end, new Reader(stubs).end);
    assertThat(oneTooMany.join()).isEqualTo(Status.Code.RESOURCE_EXHAUSTED);
    assertThat(
            stubs
                .results()
                .listCollections(ListCollectionsRequest.getDefaultInstance())
                .getCollectionsCount())
        .isOne();
    assertThat(stubs.close("wide", 0).getReports()).isEqualTo(140);
  }

  @Test
  void aReaderThatStopsTimesOutAndThenLosesItsStream() throws Exception {
    Stubs stubs = serve(Duration.ofMillis(100));
    // With two streams allowed, a third reset shows that an earlier reader gave up its place.
    List<Reader> readers = new ArrayList<>();
    Fixtures.await(
        "three resets",
        () -> {
          readers.add(new Reader(stubs));
          return resets.get() >= 3;
        });
    assertThat(new String(port.metrics().scrape(), UTF_8))
        .contains("code=\"DEADLINE_EXCEEDED\",method=\"GetHistogram\"");
    readers.get(0).call.request(Integer.MAX_VALUE);
    assertThat(readers.get(0).end.join())
        .isIn(Status.Code.CANCELLED, Status.Code.DEADLINE_EXCEEDED);
  }

  /** Asks for the histogram, and takes none of it. */
  private static final class Reader extends ClientCall.Listener<GetHistogramResponse> {
    final CompletableFuture<Status.Code> end = new CompletableFuture<>();
    final ClientCall<GetHistogramRequest, GetHistogramResponse> call;

    Reader(Stubs stubs) {
      call =
          stubs.operator().newCall(ResultsServiceGrpc.getGetHistogramMethod(), CallOptions.DEFAULT);
      call.start(this, new Metadata());
      call.sendMessage(
          GetHistogramRequest.newBuilder().setCollectionId("wide").setEpoch(0).build());
      call.halfClose();
    }

    @Override
    public void onClose(Status status, Metadata trailers) {
      end.complete(status.getCode());
    }
  }

  /** Serves the results with room for two calls, and counts the streams that are reset. */
  private Stubs serve(Duration stall) throws IOException {
    ServerInterceptor counting =
        new ServerInterceptor() {
          @Override
          public <Q, R> ServerCall.Listener<Q> interceptCall(
              ServerCall<Q, R> call, Metadata headers, ServerCallHandler<Q, R> next) {
            return new ForwardingServerCallListener.SimpleForwardingServerCallListener<>(
                next.startCall(call, headers)) {
              @Override
              public void onCancel() {
                resets.incrementAndGet();
                super.onCancel();
              }
            };
          }
        };
    port = Port.local("results").with(new Limits(10, 2, 2, LONG, stall, Duration.ZERO));
    int number =
        servers.serve(
            port,
            () -> ServerInterceptors.intercept(new ResultsService(servers.aggregator), counting));
    ManagedChannel channel =
        NettyChannelBuilder.forAddress("127.0.0.1", number)
            .usePlaintext()
            .flowControlWindow(64 << 10)
            .build();
    servers.own(channel::shutdownNow);
    return new Stubs(channel, channel);
  }
}
