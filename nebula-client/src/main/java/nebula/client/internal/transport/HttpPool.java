package nebula.client.internal.transport;

import com.google.protobuf.ByteString;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoop;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.handler.codec.TooLongFrameException;
import io.netty.handler.codec.http.DefaultFullHttpRequest;
import io.netty.handler.codec.http.FullHttpRequest;
import io.netty.handler.codec.http.FullHttpResponse;
import io.netty.handler.codec.http.HttpClientCodec;
import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpObjectAggregator;
import io.netty.handler.codec.http.HttpStatusClass;
import io.netty.handler.codec.http.HttpUtil;
import io.netty.handler.codec.http.HttpVersion;
import java.io.IOException;
import java.net.SocketAddress;
import java.net.SocketTimeoutException;
import java.net.URL;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLContext;
import nebula.core.internal.transport.Diagnosis;
import nebula.core.internal.transport.ProxyLogin;
import org.jspecify.annotations.Nullable;

/**
 * Sends HTTP/1.1 requests to one URL, on connections that it keeps for the next ones. It sends only
 * the headers that it is given, and never sends a request again that the server may have taken. All
 * of its state belongs to one event loop.
 */
@SuppressWarnings("FutureReturnValueIgnored") // Every failure ends in the future of its call.
final class HttpPool implements AutoCloseable {
  private static final int MAX_REPLY_BYTES = 64 << 10;

  /** An unused connection is closed before a server or a middlebox is likely to drop it. */
  private static final Duration IDLE = Duration.ofSeconds(20);

  /** A call that has had no answer for this long may be on a connection that was forgotten. */
  private static final Duration SUSPECT = Duration.ofMillis(500);

  private final URL url;
  private final Dialer dialer;
  private final Connections connections;
  private final EventLoop loop;

  /** The connection that answered last is first. */
  private final Deque<Connection> idle = new ArrayDeque<>();

  private final Set<Call> running = new HashSet<>();
  private boolean closed;

  /** A GET if it has no {@code type}, and otherwise a POST. */
  record Request(String agent, @Nullable String type, ByteString body) {}

  HttpPool(URL url, Dialer dialer, Connections connections) {
    this.url = url;
    this.dialer = dialer;
    this.connections = connections;
    loop = dialer.loops.io.next();
  }

  /** Starts a call, which ends within {@code patience}. Cancelling it closes its connection. */
  CompletableFuture<HttpEndpoint.Reply> send(Request request, Duration patience) {
    Call call = new Call(request);
    if (!onLoop(() -> call.start(patience))) {
      call.reply.completeExceptionally(closedFailure());
    }
    return call.reply;
  }

  /** Closes all connections, and fails the calls on them. */
  @Override
  public void close() {
    var unused =
        onLoop(
            () -> {
              closed = true;
              List.copyOf(running)
                  .forEach(call -> call.reply.completeExceptionally(closedFailure()));
              closeIdleBefore(System.nanoTime());
            });
    dialer.close();
  }

  private boolean onLoop(Runnable task) {
    try {
      if (loop.inEventLoop()) {
        task.run();
      } else {
        loop.execute(task);
      }
      return true;
    } catch (RejectedExecutionException e) {
      return false;
    }
  }

  private static IOException closedFailure() {
    return new Diagnosis.KnownFailure(Diagnosis.unavailable("the client was closed"));
  }

  private void closeIdleBefore(long nanoTime) {
    while (!idle.isEmpty() && idle.getLast().lastAnswer - nanoTime <= 0) {
      idle.removeLast().channel.close();
    }
  }

  private final class Call {
    final Request request;
    final CompletableFuture<HttpEndpoint.Reply> reply = new CompletableFuture<>();
    @Nullable Connection connection;

    Call(Request request) {
      this.request = request;
    }

    void start(Duration patience) {
      if (closed) {
        reply.completeExceptionally(closedFailure());
        return;
      }
      long began = System.nanoTime();
      running.add(this);
      // A middlebox that has forgotten one connection has forgotten all that were silent as long.
      Runnable distrust = () -> closeIdleBefore(began);
      Future<?> suspicion = after(SUSPECT, distrust);
      Future<?> timeout =
          after(patience, () -> reply.completeExceptionally(new SocketTimeoutException()));
      Runnable end =
          () -> {
            suspicion.cancel(false);
            timeout.cancel(false);
            running.remove(this);
            if (connection != null) {
              connection.channel.close();
              distrust.run();
            }
          };
      reply.whenComplete((answer, failure) -> onLoop(end));

      Connection kept = idle.pollFirst();
      for (; kept != null && !kept.isFit(); kept = idle.pollFirst()) {
        kept.channel.close();
      }
      if (kept == null) {
        dial();
      } else {
        kept.take(this);
        kept.write();
      }
    }

    void dial() {
      dialer
          .lookUp()
          .whenCompleteAsync(
              (addresses, failure) -> {
                if (failure == null) {
                  connect(addresses);
                } else {
                  reply.completeExceptionally(failure);
                }
              },
              loop);
    }

    private void connect(List<SocketAddress> addresses) {
      if (reply.isDone()) {
        return;
      }
      try {
        Connection fresh = new Connection(dialer.newChannel(), addresses.get(0));
        fresh
            .channel
            .pipeline()
            .addLast(new HttpClientCodec(), new HttpObjectAggregator(MAX_REPLY_BYTES), fresh);
        fresh.take(this);
        loop.register(fresh.channel);
        fresh
            .channel
            .connect(fresh.address)
            .addListener(
                connected -> {
                  if (connected.isSuccess()) {
                    return;
                  }
                  if (addresses.size() == 1) {
                    reply.completeExceptionally(connected.cause());
                  } else {
                    fresh.call = null;
                    fresh.channel.close();
                    connect(addresses.subList(1, addresses.size()));
                  }
                });
      } catch (RuntimeException e) {
        // The process may have run out of file descriptors.
        reply.completeExceptionally(e);
      }
    }
  }

  private Future<?> after(Duration delay, Runnable task) {
    return loop.schedule(task, delay.toNanos(), TimeUnit.NANOSECONDS);
  }

  private final class Connection extends SimpleChannelInboundHandler<FullHttpResponse> {
    final Channel channel;
    final SocketAddress address;
    @Nullable Call call;
    long lastAnswer;

    private final @Nullable SSLContext certificates = connections.tls();
    private @Nullable Future<?> expiry;

    Connection(Channel channel, SocketAddress address) {
      this.channel = channel;
      this.address = address;
    }

    /** Returns whether it is open, and was made with the certificates of this moment. */
    boolean isFit() {
      return channel.isActive() && certificates == connections.tls();
    }

    void take(Call next) {
      call = next;
      next.connection = this;
      if (expiry != null) {
        expiry.cancel(false);
      }
    }

    void write() {
      if (call == null) {
        return;
      }
      Request request = call.request;
      FullHttpRequest message =
          new DefaultFullHttpRequest(
              HttpVersion.HTTP_1_1,
              request.type == null ? HttpMethod.GET : HttpMethod.POST,
              url.getPath().isEmpty() ? "/" + url.getFile() : url.getFile(),
              Unpooled.wrappedBuffer(request.body.asReadOnlyByteBuffer()));
      message.headers().set("Host", url.getAuthority()).set("User-Agent", request.agent);
      if (request.type != null) {
        message.headers().set("Content-Type", request.type);
        message.headers().setInt("Content-Length", request.body.size());
      }
      if (address instanceof Dialer.ViaProxy via && Opening.forwards(via, dialer.protocol)) {
        message.setUri("http://" + url.getAuthority() + message.uri());
        if (via.login != null) {
          message.headers().set(ProxyLogin.HEADER, via.login);
        }
      }
      channel.writeAndFlush(message);
    }

    @Override
    public void channelActive(ChannelHandlerContext unused) {
      write();
    }

    @Override
    protected void channelRead0(ChannelHandlerContext context, FullHttpResponse response) {
      Call answered = call;
      if (answered == null || response.decoderResult().isFailure()) {
        fail(
            new Diagnosis.KnownFailure(
                Diagnosis.unavailable("its answer is malformed or cut short")));
        return;
      }
      if (response.status().codeClass() == HttpStatusClass.INFORMATIONAL) {
        return;
      }
      boolean wasKept = expiry != null;
      int status = response.status().code();
      call = null;
      answered.connection = null;
      if (status == 401 || !HttpUtil.isKeepAlive(response) || answered.reply.isDone()) {
        channel.close();
      } else {
        lastAnswer = System.nanoTime();
        expiry = after(IDLE, channel::close);
        idle.addFirst(this);
      }
      if (status == 401 && wasKept && certificates != null) {
        // The request was not taken, and the connection may be older than the client's certificate.
        answered.dial();
        return;
      }
      answered.reply.complete(
          new HttpEndpoint.Reply(
              status,
              response.headers().get("content-type", ""),
              ByteString.copyFrom(response.content().nioBuffer())));
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
      fail(
          cause instanceof TooLongFrameException
              ? new Diagnosis.KnownFailure(Diagnosis.unavailable("its answer is too long"))
              : cause);
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
      idle.remove(this);
      if (expiry != null) {
        expiry.cancel(false);
      }
      fail(
          new Diagnosis.KnownFailure(
              Diagnosis.unavailable("it closed the connection before its answer")));
    }

    private void fail(Throwable cause) {
      if (call != null) {
        call.reply.completeExceptionally(cause);
      }
      channel.close();
    }
  }
}
