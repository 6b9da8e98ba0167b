package nebula.rpc.internal;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.ServerChannel;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.prometheus.metrics.core.datapoints.CounterDataPoint;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Holds a listener's event loops, and shares its connections fairly between addresses. */
final class Sockets {
  final EventLoopGroup loops;

  private final FairShares room;
  private final Port port;
  private final @Nullable FailedHandshakes handshakes;
  private final CounterDataPoint refused;

  Sockets(Port port) {
    loops =
        new MultiThreadIoEventLoopGroup(
            Math.max(1, port.limits().threads() / 2),
            Threads.named(port.name() + "-io"),
            NioIoHandler.newFactory());
    room = new FairShares(port.limits()::connections);
    this.port = port;
    handshakes = port.access().tls() == null ? null : new FailedHandshakes(port);
    refused =
        port.metrics()
            .counter(
                "nebula_connections_refused_total",
                "Connections closed because the listener had its limit of them.",
                "listener")
            .labelValues(port.name());
  }

  /** Closes a connection past the cap as it is accepted, before any handshake. */
  @SuppressWarnings(
      "FutureReturnValueIgnored") // addListener returns the future that it was called on.
  ServerChannel newServerChannel() {
    return new NioServerSocketChannel() {
      @Override
      protected int doReadMessages(List<Object> accepted) throws Exception {
        if (super.doReadMessages(accepted) == 0) {
          return 0;
        }
        io.netty.channel.Channel connection =
            (io.netty.channel.Channel) accepted.get(accepted.size() - 1);
        Optional<FairShares.Place> place = admit(connection);
        if (place.isPresent()) {
          connection.closeFuture().addListener(closed -> place.get().release());
          if (handshakes != null) {
            connection.pipeline().addFirst(handshakes);
          }
          return 1;
        }
        accepted.remove(accepted.size() - 1);
        countRefusal();
        connection.unsafe().closeForcibly();
        return 0;
      }
    };
  }

  /** A trusted proxy's connections carry many callers, so they never have to give way. */
  @SuppressWarnings("FutureReturnValueIgnored") // A close that fails leaves nothing to do.
  private Optional<FairShares.Place> admit(io.netty.channel.Channel connection) {
    if (!(connection.remoteAddress() instanceof InetSocketAddress peer)) {
      return Optional.empty();
    }
    CompletableFuture<Void> registered = new CompletableFuture<>();
    connection
        .pipeline()
        .addFirst(
            new ChannelInboundHandlerAdapter() {
              @Override
              public void channelRegistered(ChannelHandlerContext context) {
                context.fireChannelRegistered();
                context.pipeline().remove(this);
                registered.complete(null);
              }
            });
    // A connection cannot be closed until an event loop has taken it.
    Runnable evict =
        () -> {
          countRefusal();
          registered.thenRun(() -> connection.close());
        };
    return room.take(
        Caller.at(peer.getAddress()),
        port.access().proxies().trusts(peer.getAddress()) ? null : evict);
  }

  private void countRefusal() {
    refused.inc();
    port.noteFull("connections");
  }

  /** Closes every connection that is left. */
  void stop() {
    loops.shutdownGracefully(0, 1, TimeUnit.SECONDS).awaitUninterruptibly(2, TimeUnit.SECONDS);
  }
}
