package nebula.rpc.internal;

import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.ServerChannel;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.prometheus.metrics.core.datapoints.CounterDataPoint;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/** Holds a listener's event loops, and enforces its cap on connections. */
final class Sockets {
  final EventLoopGroup loops;

  private final Semaphore room;
  private final CounterDataPoint refused;

  Sockets(Port port) {
    loops =
        new MultiThreadIoEventLoopGroup(
            Math.max(1, port.limits().threads() / 2),
            Threads.named(port.name() + "-io"),
            NioIoHandler.newFactory());
    room = new Semaphore(port.limits().connections());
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
        if (room.tryAcquire()) {
          connection.closeFuture().addListener(closed -> room.release());
          return 1;
        }
        accepted.remove(accepted.size() - 1);
        refused.inc();
        connection.unsafe().closeForcibly();
        return 0;
      }
    };
  }

  /** Closes every connection that is left. */
  void stop() {
    loops.shutdownGracefully(0, 1, TimeUnit.SECONDS).awaitUninterruptibly(2, TimeUnit.SECONDS);
  }
}
