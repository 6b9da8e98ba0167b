package nebula.client.internal.transport;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The threads that all connections share. They end when their last user has released them. */
final class Loops {
  @GuardedBy("Loops.class")
  private static @Nullable Loops current;

  final EventLoopGroup io =
      new MultiThreadIoEventLoopGroup(
          Math.min(4, Runtime.getRuntime().availableProcessors()),
          Daemons.named("connections"),
          NioIoHandler.newFactory());

  /** This pool runs what may block, such as the lookup of a name. */
  final ExecutorService blocking = Executors.newCachedThreadPool(Daemons.named("lookup"));

  @GuardedBy("Loops.class")
  private int users;

  private Loops() {}

  static synchronized Loops acquire() {
    if (current == null) {
      current = new Loops();
    }
    current.users++;
    return current;
  }

  /** The loops get a moment in which to close their connections in order. */
  void release() {
    synchronized (Loops.class) {
      if (--users > 0) {
        return;
      }
      current = null;
    }
    blocking.shutdown();
    var unused = io.shutdownGracefully(100, 1000, TimeUnit.MILLISECONDS);
  }
}
