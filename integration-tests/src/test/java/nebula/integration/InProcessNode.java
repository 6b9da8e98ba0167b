package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.grpc.Channel;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.stub.BlockingClientCall;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.List;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Port;
import nebula.servers.internal.AggregatorServer;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.EngineModule;
import nebula.servers.internal.Providers;
import nebula.servers.internal.Running;
import nebula.testing.Stubs;
import nebula.v1.DeliverRequest;
import nebula.v1.DeliverResponse;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.FinishDeliveryRequest;

/** One aggregator in the tests' own process, with channels to its two ports. */
record InProcessNode(Running running, Aggregator aggregator, Channel submit, Channel results) {
  private static final Limits ONE_THREAD =
      new Limits(
          100,
          Limits.DEFAULT.calls(),
          1,
          Limits.DEFAULT.idle(),
          Limits.DEFAULT.stall(),
          Limits.DEFAULT.drain());

  static InProcessNode start(
      Running running,
      EngineModule engine,
      Clock clock,
      Path data,
      long memory,
      Parameters... collections)
      throws IOException {
    AggregatorServer server =
        AggregatorServer.start(
            new Providers(binder -> binder.bind(Clock.class).toInstance(clock)),
            running,
            engine,
            new AggregatorServer.Settings(
                CollectionSource.of(collections),
                data,
                memory,
                Port.local("submit").with(ONE_THREAD),
                Port.local("results"),
                null,
                null));
    return new InProcessNode(
        running,
        server.aggregator,
        channel(running, server.submitPort),
        channel(running, server.resultsPort));
  }

  Stubs stubs() {
    return new Stubs(submit, results);
  }

  void deliver(Parameters pinned, List<ByteString> sealed) throws Exception {
    BlockingClientCall<DeliverRequest, DeliverResponse> call =
        DeliveryServiceGrpc.newBlockingV2Stub(submit).deliver();
    call.write(
        DeliverRequest.newBuilder()
            .setCollectionId(pinned.id())
            .setFingerprint(pinned.fingerprint())
            .setSealingKey(pinned.sealingKey(0))
            .addAllSealedReports(sealed)
            .build());
    call.halfClose();
    assertThat(call.read()).isNotNull();
  }

  void finish(Parameters parameters, long epoch, long sealedReports) {
    DeliveryServiceGrpc.newBlockingStub(submit)
        .finishDelivery(
            FinishDeliveryRequest.newBuilder()
                .setCollectionId(parameters.id())
                .setEpoch(epoch)
                .setFingerprint(parameters.fingerprint())
                .setSealedReports(sealedReports)
                .build());
  }

  private static Channel channel(Running running, int port) {
    ManagedChannel channel =
        NettyChannelBuilder.forAddress("127.0.0.1", port).usePlaintext().build();
    running.onDrain(channel::shutdownNow);
    return channel;
  }
}
