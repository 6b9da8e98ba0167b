package nebula.benchmarks;

import com.google.common.net.HostAndPort;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** Forwards TCP from a loopback port to a daemon, and breaks on demand. Thread-safe. */
final class FaultyLink implements Closeable {
  private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
  private final HostAndPort target;
  private final Set<Socket> open = ConcurrentHashMap.newKeySet();
  private final ExecutorService threads = Executors.newCachedThreadPool();
  private volatile boolean down;

  FaultyLink(String target) throws IOException {
    this.target = HostAndPort.fromString(target);
    threads.execute(this::acceptAll);
  }

  String address() {
    return "127.0.0.1:" + listener.getLocalPort();
  }

  /** Resets every connection at both ends, and returns how many there were. */
  int cut() {
    int connections = open.size() / 2;
    open.forEach(this::reset);
    return connections;
  }

  /** A link that is down resets each connection as it comes. */
  void setDown(boolean isDown) {
    down = isDown;
    if (isDown) {
      open.forEach(this::reset);
    }
  }

  @Override
  public void close() throws IOException {
    listener.close();
    setDown(true);
    threads.shutdown();
  }

  private void acceptAll() {
    try {
      while (true) {
        Socket caller = listener.accept();
        threads.execute(() -> forward(caller));
      }
    } catch (IOException e) {
      if (!listener.isClosed()) {
        throw new UncheckedIOException(e);
      }
    }
  }

  private void forward(Socket caller) {
    open.add(caller);
    if (down) {
      reset(caller);
      return;
    }
    try {
      Socket daemon = new Socket(target.getHost(), target.getPort());
      open.add(daemon);
      threads.execute(() -> copy(daemon, caller));
      copy(caller, daemon);
    } catch (IOException e) {
      reset(caller);
    }
  }

  /** The end of either direction ends the connection. */
  private void copy(Socket from, Socket to) {
    try (from;
        to) {
      to.setTcpNoDelay(true);
      from.getInputStream().transferTo(to.getOutputStream());
    } catch (IOException cut) {
      // Both sockets are closed by now, which is all that a broken connection calls for.
    } finally {
      open.remove(from);
      open.remove(to);
    }
  }

  private void reset(Socket socket) {
    open.remove(socket);
    try (socket) {
      socket.setSoLinger(true, 0);
    } catch (IOException closed) {
      // Its other direction has closed it first.
    }
  }
}
