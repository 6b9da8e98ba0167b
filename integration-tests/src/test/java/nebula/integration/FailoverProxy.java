package nebula.integration;

import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import nebula.rpc.internal.Threads;

/**
 * A load balancer on loopback. It forwards to a first port until so many bytes have gone there.
 * Then it runs a fault, and forwards new connections to a second port.
 */
final class FailoverProxy implements Closeable {
  private final InetAddress loopback = InetAddress.getLoopbackAddress();
  private final ServerSocket listener = new ServerSocket(0, 8, loopback);
  private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("proxy"));
  private final AtomicLong left;
  private final Callable<?> fault;

  FailoverProxy(int first, long bytes, Callable<?> fault, int second) throws IOException {
    this.fault = fault;
    left = new AtomicLong(bytes);
    var unused =
        threads.submit(
            () -> {
              while (true) {
                Socket caller = listener.accept();
                Socket server = new Socket(loopback, hasFailedOver() ? second : first);
                copy(caller, server, true);
                copy(server, caller, false);
              }
            });
  }

  String address() {
    return Servers.address(listener.getLocalPort());
  }

  boolean hasFailedOver() {
    return left.get() <= 0;
  }

  @Override
  public void close() throws IOException {
    listener.close();
    threads.shutdownNow();
  }

  private void copy(Socket from, Socket to, boolean counts) {
    var unused =
        threads.submit(
            () -> {
              try (from;
                  to) {
                byte[] buffer = new byte[16 << 10];
                for (int length; (length = from.getInputStream().read(buffer)) > 0; ) {
                  to.getOutputStream().write(buffer, 0, length);
                  long before = counts ? left.getAndAdd(-length) : 0;
                  if (before > 0 && before <= length) {
                    fault.call();
                  }
                }
              }
              return null;
            });
  }
}
