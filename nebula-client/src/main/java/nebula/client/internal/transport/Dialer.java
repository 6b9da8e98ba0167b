package nebula.client.internal.transport;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.netty.channel.Channel;
import io.netty.channel.socket.nio.NioSocketChannel;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.SocketAddress;
import java.net.URI;
import java.net.URL;
import java.net.UnknownHostException;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLParameters;
import nebula.core.internal.transport.Diagnosis;
import nebula.core.internal.transport.Diagnosis.Protocol;
import nebula.core.internal.transport.ProxyLogin;
import nebula.core.internal.transport.UnderscoreNames;
import org.jspecify.annotations.Nullable;

/**
 * Makes the connections to one server, for gRPC and HTTP alike. It chooses the proxy, looks up
 * names and sets up TLS. Thread-safe.
 */
final class Dialer implements AutoCloseable {
  final Protocol protocol;

  /** The server's name or address, without brackets. */
  final String host;

  final Loops loops;

  private final URL url;
  private final int port;
  private final Connections connections;
  private final @Nullable Proxy chosen;
  private final AtomicBoolean closed = new AtomicBoolean();

  @GuardedBy("this")
  private CompletableFuture<List<SocketAddress>> lookup =
      CompletableFuture.completedFuture(List.of());

  /** The addresses that have not answered, with the one that failed last at the end. */
  @GuardedBy("this")
  private final List<InetSocketAddress> silent = new ArrayList<>();

  /** The address of a server that is reached through a proxy, which looks up the server's name. */
  static final class ViaProxy extends SocketAddress {
    private static final long serialVersionUID = 1L;

    final Proxy.Type type;
    final InetSocketAddress proxy;
    final InetSocketAddress server;
    final transient @Nullable String login;

    ViaProxy(
        Proxy.Type type,
        InetSocketAddress proxy,
        InetSocketAddress server,
        @Nullable String login) {
      this.type = type;
      this.proxy = proxy;
      this.server = server;
      this.login = login;
    }
  }

  Dialer(URL url, Protocol protocol, Connections connections) {
    this.url = url;
    this.protocol = protocol;
    this.connections = connections;
    host = url.getHost().replaceAll("[\\[\\]]", "");
    port = url.getPort() < 0 ? url.getDefaultPort() : url.getPort();
    chosen = connections.proxies().of(url);
    loops = Loops.acquire();
  }

  /** Returns the addresses to try in order. Callers that come during a lookup share it. */
  synchronized CompletableFuture<List<SocketAddress>> lookUp() {
    if (lookup.isDone()) {
      try {
        lookup = CompletableFuture.supplyAsync(this::addresses, loops.blocking);
      } catch (RejectedExecutionException e) {
        lookup = CompletableFuture.failedFuture(e);
      }
    }
    return lookup;
  }

  /**
   * Returns a channel for one of the addresses. Handlers that are added to it see it become active
   * only when the proxy has connected and the server has passed its checks.
   */
  Channel newChannel() {
    Channel channel = new NioSocketChannel();
    channel.pipeline().addLast(new Opening(this));
    return channel;
  }

  /**
   * Notes whether an address answers. One that does not is tried last, because it may drop packets
   * for longer than a try takes.
   */
  synchronized void note(InetSocketAddress address, boolean answers) {
    silent.remove(address);
    if (!answers) {
      silent.add(address);
    }
  }

  SSLEngine newEngine() {
    // Without a port the JDK resumes no session. A resumed one would keep a client certificate past
    // its renewal and an authority past its removal, and would link two connections.
    SSLEngine engine = context().createSSLEngine(host, -1);
    engine.setUseClientMode(true);
    SSLParameters parameters = engine.getSSLParameters();
    // Opening checks a name with an underscore.
    parameters.setEndpointIdentificationAlgorithm(UnderscoreNames.isOne(host) ? null : "HTTPS");
    parameters.setApplicationProtocols(new String[] {protocol.isGrpc() ? "h2" : "http/1.1"});
    engine.setSSLParameters(parameters);
    return engine;
  }

  @Override
  public void close() {
    if (!closed.getAndSet(true)) {
      loops.release();
    }
  }

  private SSLContext context() {
    SSLContext own = connections.tls();
    try {
      return own == null ? SSLContext.getDefault() : own;
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("the JVM's own TLS settings cannot be used", e);
    }
  }

  private List<SocketAddress> addresses() {
    if (protocol.usesTls()) {
      // The JDK reads its authorities at the first use, which must not hold up an event loop.
      var unused = context();
    }
    Proxy proxy = chosen == null ? proxyOfTheJvm() : chosen;
    try {
      return proxy.address() instanceof InetSocketAddress address
          ? through(proxy.type(), address)
          : resolve(host, port).map(SocketAddress.class::cast).toList();
    } catch (IOException e) {
      throw new CompletionException(e);
    }
  }

  private Proxy proxyOfTheJvm() {
    ProxySelector selector = ProxySelector.getDefault();
    return selector == null
        ? Proxy.NO_PROXY
        : selector.select(URI.create(url.toString())).stream().findFirst().orElse(Proxy.NO_PROXY);
  }

  private List<SocketAddress> through(Proxy.Type type, InetSocketAddress proxy) throws IOException {
    String login = type == Proxy.Type.HTTP ? ProxyLogin.header(proxy) : null;
    InetSocketAddress server = InetSocketAddress.createUnresolved(host, port);
    try {
      return (proxy.isUnresolved()
              ? resolve(proxy.getHostString(), proxy.getPort())
              : Stream.of(proxy))
          .<SocketAddress>map(address -> new ViaProxy(type, address, server, login))
          .toList();
    } catch (UnknownHostException e) {
      throw new Diagnosis.KnownFailure(Diagnosis.ofProxy("its name is unknown: " + e.getMessage()));
    }
  }

  private Stream<InetSocketAddress> resolve(String name, int number) throws UnknownHostException {
    List<InetSocketAddress> all =
        Arrays.stream(connections.resolver().resolve(name))
            .map(address -> new InetSocketAddress(address, number))
            .toList();
    synchronized (this) {
      silent.retainAll(all);
      List<InetSocketAddress> last = List.copyOf(silent);
      return all.stream().sorted(Comparator.comparingInt(last::indexOf));
    }
  }
}
