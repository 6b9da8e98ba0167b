package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import io.grpc.BindableService;
import io.grpc.Deadline;
import io.grpc.Server;
import io.grpc.ServerInterceptors;
import io.grpc.ServerServiceDefinition;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.netty.NettyServerBuilder;
import io.grpc.protobuf.services.HealthStatusManager;
import io.grpc.protobuf.services.ProtoReflectionService;
import io.grpc.protobuf.services.ProtoReflectionServiceV1;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** One gRPC port with a service, health and both versions of reflection. */
public final class GrpcListener implements Listener {
  private static final int CALLS_PER_CONNECTION = 100;
  private static final int WINDOW_BYTES = 1 << 20;

  private final HealthStatusManager health = new HealthStatusManager();
  private final Limits limits;
  private final Sockets sockets;
  private final ExecutorService executor;
  private final Server server;
  private final int boundPort;
  private @Nullable Deadline drainEnds;

  @SuppressWarnings("deprecation") // Older tools know only reflection v1alpha.
  public GrpcListener(Port port, BindableService bindable, int maxMessageBytes) throws IOException {
    ServerServiceDefinition service = bindable.bindService();
    limits = port.limits();
    sockets = new Sockets(port);
    executor = Threads.pool(port.name(), limits.threads());
    // Health and reflection have room of their own, so that they answer when the service is full.
    CallGuard open =
        new CallGuard(
            port.with(Access.OPEN)
                .with(
                    new Limits(
                        1, CALLS_PER_CONNECTION, 1, limits.idle(), limits.stall(), limits.drain())),
            sockets.loops);
    NettyServerBuilder builder =
        NettyServerBuilder.forAddress(port.address())
            .channelFactory(sockets::newServerChannel)
            .bossEventLoopGroup(sockets.loops)
            .workerEventLoopGroup(sockets.loops)
            .executor(executor)
            .maxInboundMessageSize(maxMessageBytes)
            .flowControlWindow(WINDOW_BYTES)
            .maxConcurrentCallsPerConnection(CALLS_PER_CONNECTION)
            .maxRstFramesPerWindow(10 * CALLS_PER_CONNECTION, 1)
            .handshakeTimeout(limits.stall().toMillis(), TimeUnit.MILLISECONDS)
            .maxConnectionIdle(limits.idle().toMillis(), TimeUnit.MILLISECONDS)
            .keepAliveTime(limits.idle().toMillis(), TimeUnit.MILLISECONDS)
            .addService(ServerInterceptors.intercept(service, new CallGuard(port, sockets.loops)));
    for (BindableService standard :
        List.of(
            health.getHealthService(),
            ProtoReflectionServiceV1.newInstance(),
            ProtoReflectionService.newInstance())) {
      builder.addService(ServerInterceptors.intercept(standard, open));
    }
    port.access().serverContext("h2").ifPresent(builder::sslContext);
    health.setStatus(service.getServiceDescriptor().getName(), ServingStatus.SERVING);
    try {
      server = builder.build().start();
    } catch (IOException e) {
      sockets.stop();
      throw port.cannotListen(e);
    }
    boundPort = server.getPort();
    port.announce(boundPort);
  }

  @Override
  public int port() {
    return boundPort;
  }

  @Override
  public synchronized void beginDrain() {
    if (drainEnds == null) {
      drainEnds = Deadline.after(limits.drain().toMillis(), TimeUnit.MILLISECONDS);
      health.enterTerminalState();
      server.shutdown();
    }
  }

  @Override
  public synchronized void close() {
    beginDrain();
    try {
      server.awaitTermination(
          requireNonNull(drainEnds).timeRemaining(TimeUnit.MILLISECONDS), TimeUnit.MILLISECONDS);
      server.shutdownNow().awaitTermination(1, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    sockets.stop();
    Threads.stop(executor);
  }
}
