package nebula.rpc.internal;

import io.grpc.BindableService;
import io.grpc.Server;
import io.grpc.ServerServiceDefinition;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.netty.NettyServerBuilder;
import io.grpc.protobuf.services.HealthStatusManager;
import io.grpc.protobuf.services.ProtoReflectionService;
import io.grpc.protobuf.services.ProtoReflectionServiceV1;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;

/** One gRPC port with a service, health and both versions of reflection. */
public final class GrpcListener implements AutoCloseable {
  private static final Duration DRAIN = Duration.ofSeconds(10);

  private final HealthStatusManager health = new HealthStatusManager();
  private final ExecutorService executor;
  private final Server server;

  @SuppressWarnings("deprecation") // Older tools know only reflection v1alpha.
  public GrpcListener(InetSocketAddress address, BindableService bindable, int maxMessageBytes)
      throws IOException {
    ServerServiceDefinition service = bindable.bindService();
    executor = Threads.pool("grpc", Runtime.getRuntime().availableProcessors());
    server =
        NettyServerBuilder.forAddress(address)
            .executor(executor)
            .maxInboundMessageSize(maxMessageBytes)
            .addService(service)
            .addService(health.getHealthService())
            .addService(ProtoReflectionServiceV1.newInstance())
            .addService(ProtoReflectionService.newInstance())
            .build()
            .start();
    health.setStatus(service.getServiceDescriptor().getName(), ServingStatus.SERVING);
  }

  public int port() {
    return server.getPort();
  }

  @Override
  public void close() {
    health.enterTerminalState();
    try {
      server.shutdown().awaitTermination(DRAIN.toMillis(), TimeUnit.MILLISECONDS);
      server.shutdownNow().awaitTermination(1, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    Threads.stop(executor);
  }
}
