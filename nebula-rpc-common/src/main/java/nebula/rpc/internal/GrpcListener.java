package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.primitives.Longs;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.BindableService;
import io.grpc.Deadline;
import io.grpc.Server;
import io.grpc.ServerMethodDefinition;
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

/** Serves one gRPC port, with its services, health checks and both versions of reflection. */
public final class GrpcListener implements Listener {
  private static final int CALLS_PER_CONNECTION = 100;
  private static final int WINDOW_BYTES = 1 << 20;

  /** A health watch needs no credential, and keeps its request for as long as it runs. */
  private static final int STANDARD_REQUEST_BYTES = 4 << 10;

  private final HealthStatusManager health = new HealthStatusManager();
  private final Limits limits;
  private final Sockets sockets;
  private final Buffers buffers;
  private final ExecutorService executor;
  private final Server server;
  private final int boundPort;

  @GuardedBy("this")
  private @Nullable Deadline drainEnds;

  /**
   * One service of a port, with its own callers, its own message limit and its own cap on calls.
   */
  public record Service(BindableService bindable, Access access, int maxMessageBytes) {}

  /** Serves one service to the port's callers. */
  public GrpcListener(Port port, BindableService bindable, int maxMessageBytes) throws IOException {
    this(port, List.of(new Service(bindable, port.access(), maxMessageBytes)));
  }

  /**
   * Serves several services. The port's own access sets up TLS, so it must trust the authorities of
   * all the services. Each service then checks a caller against its own.
   */
  @SuppressWarnings("deprecation") // Older tools know only reflection v1alpha.
  public GrpcListener(Port port, List<Service> services) throws IOException {
    limits = port.limits();
    sockets = new Sockets(port);
    buffers = new Buffers(port);
    executor = Threads.pool(port.name(), limits.threads());
    NettyServerBuilder builder =
        NettyServerBuilder.forAddress(port.address())
            .channelFactory(sockets::newServerChannel)
            .bossEventLoopGroup(sockets.loops)
            .workerEventLoopGroup(sockets.loops)
            .executor(executor)
            .addStreamTracerFactory(WireMeter.FACTORY)
            .maxInboundMessageSize(
                services.stream().mapToInt(Service::maxMessageBytes).max().orElseThrow())
            .flowControlWindow(windowBytes(limits))
            .maxConcurrentCallsPerConnection(CALLS_PER_CONNECTION)
            .maxRstFramesPerWindow(10 * CALLS_PER_CONNECTION, 1)
            .handshakeTimeout(limits.stall().toMillis(), TimeUnit.MILLISECONDS)
            .maxConnectionIdle(limits.idle().toMillis(), TimeUnit.MILLISECONDS)
            .keepAliveTime(limits.idle().toMillis(), TimeUnit.MILLISECONDS);
    for (Service service : services) {
      ServerServiceDefinition bound = service.bindable().bindService();
      builder.addService(guarded(bound, port.with(service.access()), service.maxMessageBytes()));
      health.setStatus(bound.getServiceDescriptor().getName(), ServingStatus.SERVING);
    }
    for (BindableService standard :
        List.of(
            health.getHealthService(),
            ProtoReflectionServiceV1.newInstance(),
            ProtoReflectionService.newInstance())) {
      builder.addService(openToAll(standard.bindService(), port));
    }
    port.access().serverContext("h2").ifPresent(builder::sslContext);

    try {
      server = builder.build().start();
    } catch (IOException e) {
      sockets.stop();
      throw port.cannotListen(e);
    }
    boundPort = server.getPort();
    port.announce(boundPort);
  }

  /**
   * A connection can fill its window before any call has been checked, so a listener that has many
   * connections for its buffers gives each a smaller one.
   */
  private static int windowBytes(Limits limits) {
    return 8
        * (int)
            Longs.constrainToRange(
                limits.bufferedBytes() / limits.connections(), 8 << 10, WINDOW_BYTES / 8);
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

  /**
   * Methods that answer with a stream have a cap of their own. Their callers may stay for as long
   * as they like, and must not keep out those of the other methods.
   */
  private ServerServiceDefinition guarded(
      ServerServiceDefinition service, Port port, int maxMessageBytes) {
    CallGuard answers = new CallGuard(port, sockets.loops, buffers, maxMessageBytes);
    CallGuard streams = new CallGuard(port, sockets.loops, buffers, maxMessageBytes);
    ServerServiceDefinition.Builder guarded =
        ServerServiceDefinition.builder(service.getServiceDescriptor());
    for (ServerMethodDefinition<?, ?> method : service.getMethods()) {
      boolean once = method.getMethodDescriptor().getType().serverSendsOneMessage();
      guarded.addMethod(guard(method, once ? answers : streams));
    }
    return guarded.build();
  }

  /**
   * Opens a standard service to all callers. Each of its methods has its own cap on calls, so that
   * it still answers when the main service or another method is full.
   */
  private ServerServiceDefinition openToAll(ServerServiceDefinition service, Port port) {
    Port open =
        port.with(Access.OPEN)
            .with(
                new Limits(
                    1, CALLS_PER_CONNECTION, 1, limits.idle(), limits.stall(), limits.drain()));
    ServerServiceDefinition.Builder guarded =
        ServerServiceDefinition.builder(service.getServiceDescriptor());
    service
        .getMethods()
        .forEach(
            method ->
                guarded.addMethod(
                    guard(
                        method,
                        new CallGuard(open, sockets.loops, buffers, STANDARD_REQUEST_BYTES))));
    return guarded.build();
  }

  private static <Q, R> ServerMethodDefinition<Q, R> guard(
      ServerMethodDefinition<Q, R> method, CallGuard guard) {
    return method.withServerCallHandler(
        (call, headers) -> guard.interceptCall(call, headers, method.getServerCallHandler()));
  }
}
