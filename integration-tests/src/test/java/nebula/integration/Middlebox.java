package nebula.integration;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Base64;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.rpc.internal.Threads;

/**
 * Passes connections on to one port of loopback, whatever server they name. It stands in for a NAT,
 * an HTTP proxy or a SOCKS proxy.
 */
final class Middlebox implements Closeable {
  enum Kind {
    NAT,
    HTTP_PROXY,
    SOCKS_PROXY
  }

  /** What a proxy was asked for: the head of each connection's first request, or a SOCKS host. */
  final List<String> asked = new CopyOnWriteArrayList<>();

  final AtomicInteger connections = new AtomicInteger();

  /** The user and password that an HTTP proxy demands, if not empty. */
  volatile String login = "";

  private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getByName("127.0.0.1"));
  private final Set<Socket> open = ConcurrentHashMap.newKeySet();
  private final Set<Socket> forgotten = ConcurrentHashMap.newKeySet();
  private final Kind kind;
  private final int target;

  Middlebox(Kind kind, int target) throws IOException {
    this.kind = kind;
    this.target = target;
    start(
        listener,
        () -> {
          while (true) {
            Socket client = listener.accept();
            connections.incrementAndGet();
            open.add(client);
            start(client, () -> serve(client));
          }
        });
  }

  int port() {
    return listener.getLocalPort();
  }

  /** Drops all later bytes of the present connections, and tells neither side. */
  void forget() {
    forgotten.addAll(open);
  }

  /** Closes the present connections. */
  void cut() throws IOException {
    for (Socket socket : open) {
      socket.close();
    }
  }

  @Override
  public void close() throws IOException {
    listener.close();
    cut();
  }

  private void serve(Socket client) throws IOException {
    InputStream in = client.getInputStream();
    String passOn = "";
    if (kind == Kind.SOCKS_PROXY) {
      in.skipNBytes(in.readNBytes(2)[1]);
      client.getOutputStream().write(new byte[] {5, 0});
      asked.add(new String(in.readNBytes(in.readNBytes(5)[4]), ISO_8859_1));
      in.skipNBytes(2);
      client.getOutputStream().write(new byte[] {5, 0, 0, 1, 0, 0, 0, 0, 0, 0});
    } else if (kind == Kind.HTTP_PROXY) {
      StringBuilder head = new StringBuilder();
      for (int next; !head.toString().endsWith("\r\n\r\n") && (next = in.read()) >= 0; ) {
        head.append((char) next);
      }
      asked.add(head.toString());
      if (head.indexOf(Base64.getEncoder().encodeToString(login.getBytes(ISO_8859_1))) < 0) {
        write(
            client,
            "HTTP/1.1 407 No\r\nproxy-authenticate: Basic realm=x\r\ncontent-length: 0\r\n\r\n");
        client.shutdownOutput();
        in.readAllBytes();
        return;
      }
      if (head.indexOf("CONNECT") == 0) {
        write(client, "HTTP/1.1 200 OK\r\n\r\n");
      } else {
        passOn = head.toString().replaceFirst("http://[^/]+", "");
      }
    }
    try (Socket server = new Socket("127.0.0.1", target)) {
      open.add(server);
      write(server, passOn);
      start(client, () -> copy(server, client));
      copy(client, server);
    }
  }

  private void copy(Socket from, Socket to) throws IOException {
    to.setTcpNoDelay(true);
    byte[] buffer = new byte[8192];
    for (int read; (read = from.getInputStream().read(buffer)) >= 0; ) {
      if (!forgotten.contains(from)) {
        to.getOutputStream().write(buffer, 0, read);
      }
    }
  }

  private static void write(Socket socket, String text) throws IOException {
    socket.getOutputStream().write(text.getBytes(ISO_8859_1));
  }

  private static void start(Closeable socket, Threads.Job work) {
    Threads.named("middlebox")
        .newThread(
            () -> {
              try (socket) {
                work.run();
              } catch (IOException e) {
                // One side has hung up, or the test is over.
              }
            })
        .start();
  }
}
