package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.ListMultimap;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.Deadline;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ServerChannel;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DuplexChannel;
import io.netty.handler.codec.http.DefaultFullHttpResponse;
import io.netty.handler.codec.http.DefaultHttpResponse;
import io.netty.handler.codec.http.HttpHeaderNames;
import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpObject;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpResponse;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpServerCodec;
import io.netty.handler.codec.http.HttpUtil;
import io.netty.handler.codec.http.HttpVersion;
import io.netty.handler.codec.http.LastHttpContent;
import io.netty.handler.codec.http.QueryStringDecoder;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslHandler;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Serves one HTTP/1.1 port. A connection has one request at a time, so the cap on connections also
 * bounds memory.
 */
@SuppressWarnings(
    "FutureReturnValueIgnored") // Closing a connection is all that a failure calls for.
public final class HttpListener implements Listener {
  /** The one path that needs no credential. */
  static final String HEALTH_PATH = "/healthz";

  private static final Set<String> IDENTIFYING_HEADERS =
      Set.of("authorization", "forwarded", "x-forwarded-for");

  private final Port port;
  private final Http.Handler handler;
  private final Sockets sockets;
  private final HttpStreams streams;
  private final Counter requests;
  private final Semaphore idle = new Semaphore(Integer.MAX_VALUE);
  private final io.netty.channel.Channel server;
  private final int boundPort;
  private final boolean loopbackNamesOnly;

  /** This field is set once, under the lock on {@code this}. Event loops read it with no lock. */
  private volatile @Nullable Deadline drainEnds;

  /**
   * Starts listening.
   *
   * @param forOperator whether what it serves is private. Without credentials such a listener
   *     answers only to loopback names, because a web page could otherwise reach it by rebinding
   *     its own name to loopback.
   */
  public HttpListener(Port port, Http.Handler handler, int maxBodyBytes, boolean forOperator)
      throws IOException {
    this.port = port;
    this.handler = handler;
    loopbackNamesOnly = forOperator && !port.access().needsCredential();
    sockets = new Sockets(port);
    streams = new HttpStreams(port);
    requests =
        port.metrics()
            .counter("nebula_http_requests_total", "Answered requests.", "listener", "status");
    Buffers buffers = new Buffers(port);
    Optional<SslContext> tls = port.access().serverContext("http/1.1");
    io.netty.channel.ChannelFactory<ServerChannel> channels = sockets::newServerChannel;
    ChannelFuture bound =
        new ServerBootstrap()
            .group(sockets.loops)
            .channelFactory(channels)
            .childHandler(
                new ChannelInitializer<>() {
                  @Override
                  protected void initChannel(io.netty.channel.Channel channel) {
                    tls.ifPresent(
                        context -> channel.pipeline().addLast(context.newHandler(channel.alloc())));
                    channel
                        .pipeline()
                        .addLast(
                            new HttpServerCodec(),
                            new HttpBodies(maxBodyBytes, buffers, handler),
                            new Connection());
                  }
                })
            .bind(port.address())
            .awaitUninterruptibly();
    if (!bound.isSuccess()) {
      sockets.stop();
      throw port.cannotListen(bound.cause());
    }
    server = bound.channel();
    boundPort = ((InetSocketAddress) server.localAddress()).getPort();
    port.announce(boundPort);
  }

  @Override
  public int port() {
    return boundPort;
  }

  @Override
  public synchronized void beginDrain() {
    if (drainEnds == null) {
      drainEnds = Deadline.after(port.limits().drain().toMillis(), TimeUnit.MILLISECONDS);
      server.close().awaitUninterruptibly();
    }
  }

  @Override
  public void close() {
    beginDrain();
    if (Uninterruptibles.tryAcquireUninterruptibly(
        idle,
        Integer.MAX_VALUE,
        requireNonNull(drainEnds).timeRemaining(TimeUnit.MILLISECONDS),
        TimeUnit.MILLISECONDS)) {
      idle.release(Integer.MAX_VALUE);
    }
    sockets.stop();
  }

  private CompletableFuture<Http.Reply> answer(
      io.netty.channel.Channel channel, HttpRequest message, ByteString body) {
    QueryStringDecoder target = new QueryStringDecoder(message.uri());
    ListMultimap<String, String> query = ArrayListMultimap.create();
    String path;
    try {
      path = target.path();
      target.parameters().forEach((name, values) -> query.putAll(name, values));
    } catch (IllegalArgumentException e) {
      return handler.refuse(400, "the URL has a wrong escape").now();
    }
    SslHandler tls = channel.pipeline().get(SslHandler.class);
    Access access =
        path.equals(HEALTH_PATH) || handler.isOpenTo(message.method().name())
            ? Access.OPEN
            : port.access();
    Optional<Caller> caller =
        access.identify(
            message.headers()::getAll,
            tls == null ? null : tls.engine().getSession(),
            channel.remoteAddress());
    if (caller.isEmpty()) {
      return handler.unauthenticated().now();
    }
    if (loopbackNamesOnly
        && !message
            .headers()
            .get(HttpHeaderNames.HOST, "localhost")
            .matches("(localhost|127[0-9.]+|\\[[0:]+1\\])(:[0-9]+)?")) {
      return Http.Reply.text(403, "without a credential this port answers only as localhost").now();
    }
    String type =
        message
            .headers()
            .get(HttpHeaderNames.CONTENT_TYPE, "")
            .replaceFirst(";.*", "")
            .strip()
            .toLowerCase(Locale.ROOT);
    String method = message.method().equals(HttpMethod.HEAD) ? "GET" : message.method().name();
    Map<String, String> headers = new HashMap<>();
    message
        .headers()
        .forEach(
            header ->
                headers.merge(
                    header.getKey().toLowerCase(Locale.ROOT),
                    header.getValue(),
                    (first, next) -> first + "," + next));
    headers.keySet().removeAll(IDENTIFYING_HEADERS);
    return handler.handle(new Http.Request(method, path, query, type, body, caller.get(), headers));
  }

  /** Gives a response its headers, and counts it. */
  private HttpResponse withHeaders(HttpResponse response, Http.Reply reply, boolean keepAlive) {
    requests.labelValues(port.name(), String.valueOf(reply.status())).inc();
    response
        .headers()
        .set("content-type", reply.type())
        .set("cache-control", "no-store")
        .set("x-content-type-options", "nosniff");
    reply.headers().forEach(response.headers()::set);
    HttpUtil.setKeepAlive(response, keepAlive);
    return response;
  }

  /** Handles one connection. Only its event loop touches the fields, so they need no lock. */
  private final class Connection extends SimpleChannelInboundHandler<HttpBodies.Received> {
    private boolean busy;
    private boolean hadLastRequest;
    private @Nullable Future<?> timeout;

    @Override
    public void channelActive(ChannelHandlerContext connection) {
      closeIfStalled(connection);
    }

    @Override
    public void channelInactive(ChannelHandlerContext connection) {
      stopTimer();
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext connection, Throwable cause) {
      connection.close();
    }

    @Override
    protected void channelRead0(ChannelHandlerContext connection, HttpBodies.Received received) {
      if (hadLastRequest) {
        // Closing now would lose the reply, from which a gRPC client learns what this port is.
        received.share().release();
        return;
      }
      // A caller that hangs up frees its connection, but not the work that it has started.
      if (busy
          || Integer.MAX_VALUE - idle.availablePermits() >= port.limits().connections()
          || !idle.tryAcquire()) {
        received.share().release();
        connection.close();
        return;
      }
      busy = true;
      stopTimer();
      HttpRequest message = received.head();
      Buffers.Share share = received.share();
      Http.Reply refusal = received.refusal();
      boolean knowsChunks = message.protocolVersion().equals(HttpVersion.HTTP_1_1);
      boolean keepAlive = refusal == null && knowsChunks && HttpUtil.isKeepAlive(message);
      hadLastRequest = !keepAlive;
      CompletableFuture<Http.Reply> reply;
      try {
        reply =
            refusal == null
                ? answer(connection.channel(), message, received.body())
                : refusal.now();
      } catch (RuntimeException e) {
        reply = CompletableFuture.failedFuture(e);
      }
      reply
          .whenComplete((ready, failure) -> share.release())
          .thenCompose(streams::gatherIfShort)
          .exceptionally(failure -> Http.Reply.of(Refusal.of(failure)))
          .thenAcceptAsync(
              ready -> {
                boolean staysOpen = keepAlive && drainEnds == null;
                if (ready.producer() == null) {
                  send(connection, ready, staysOpen, refusal != null);
                } else {
                  stream(connection, ready.producer(), staysOpen, knowsChunks);
                }
              },
              connection.executor());
    }

    /**
     * If the request was {@code cutShort}, the caller may still be sending it. Closing would then
     * reset the connection and lose the reply, so only the server's half is shut.
     */
    private void send(
        ChannelHandlerContext connection, Http.Reply reply, boolean keepAlive, boolean cutShort) {
      HttpResponse response =
          new DefaultFullHttpResponse(
              HttpVersion.HTTP_1_1,
              HttpResponseStatus.valueOf(reply.status()),
              Unpooled.wrappedBuffer(reply.body().asReadOnlyByteBuffer()));
      HttpUtil.setContentLength(response, reply.body().size());
      end(connection, withHeaders(response, reply, keepAlive), keepAlive, cutShort);
    }

    /** Sends a long reply in chunks. A reply that fails lacks the last chunk. */
    private void stream(
        ChannelHandlerContext connection,
        Http.Producer producer,
        boolean keepAlive,
        boolean chunked) {
      Consumer<Http.Reply> sendHead =
          head -> {
            HttpResponse response =
                new DefaultHttpResponse(
                    HttpVersion.HTTP_1_1, HttpResponseStatus.valueOf(head.status()));
            HttpUtil.setTransferEncodingChunked(response, chunked);
            connection.write(withHeaders(response, head, keepAlive));
          };
      streams
          .download(connection.channel(), producer, sendHead)
          .whenCompleteAsync(
              (done, failure) -> {
                if (failure == null) {
                  end(connection, LastHttpContent.EMPTY_LAST_CONTENT, keepAlive, false);
                } else {
                  idle.release();
                  connection.close();
                }
              },
              connection.executor());
    }

    /** Writes the last part of a reply, and frees the connection. */
    private void end(
        ChannelHandlerContext connection, HttpObject last, boolean keepAlive, boolean cutShort) {
      closeIfStalled(connection);
      connection
          .writeAndFlush(last)
          .addListener(
              written -> {
                busy = false;
                idle.release();
                if (cutShort && written.isSuccess()) {
                  ((DuplexChannel) connection.channel()).shutdownOutput();
                } else if (!keepAlive || !written.isSuccess()) {
                  connection.close();
                }
              });
    }

    /**
     * Closes the connection unless the caller takes the reply, and sends its whole next request,
     * within the stall timeout.
     */
    private void closeIfStalled(ChannelHandlerContext connection) {
      if (connection.channel().isActive()) {
        timeout =
            connection
                .executor()
                .schedule(
                    () -> connection.close(),
                    port.limits().stall().toMillis(),
                    TimeUnit.MILLISECONDS);
      }
    }

    private void stopTimer() {
      if (timeout != null) {
        timeout.cancel(false);
      }
    }
  }
}
