package nebula.client.internal.transport;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.handler.codec.http.DefaultHttpHeaders;
import io.netty.handler.codec.http.HttpHeaders;
import io.netty.handler.proxy.HttpProxyHandler;
import io.netty.handler.proxy.ProxyConnectException;
import io.netty.handler.proxy.ProxyConnectionEvent;
import io.netty.handler.proxy.ProxyHandler;
import io.netty.handler.proxy.Socks5ProxyHandler;
import io.netty.handler.ssl.SslHandler;
import io.netty.handler.ssl.SslHandshakeTimeoutException;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.Future;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.SocketAddress;
import java.net.SocketTimeoutException;
import java.nio.channels.ClosedChannelException;
import java.security.cert.CertificateException;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import nebula.core.internal.transport.Diagnosis;
import nebula.core.internal.transport.Diagnosis.Protocol;
import nebula.core.internal.transport.ProxyLogin;
import nebula.core.internal.transport.UnderscoreNames;
import org.jspecify.annotations.Nullable;

/**
 * Takes one connection through its proxy and its TLS handshake, and stays until the server's first
 * answer. The handlers behind it write nothing before the channel is active for them, which is
 * after the server's checks. They hear of a failure once, with its diagnosis. It runs on the event
 * loop.
 */
@SuppressWarnings("FutureReturnValueIgnored") // Every failure ends in fail().
final class Opening extends ChannelDuplexHandler {
  private static final int TELLING_BYTES = 4;

  /** While an address has not answered for this long, new connections prefer the others. */
  private static final long SLOW_MILLIS = 200;

  private final Dialer dialer;
  private final Protocol protocol;
  private boolean tunnels;
  private boolean failed;

  Opening(Dialer dialer) {
    this.dialer = dialer;
    protocol = dialer.protocol;
  }

  /** Returns whether requests go to the proxy itself, as plain HTTP does, and need no tunnel. */
  static boolean forwards(Dialer.ViaProxy via, Protocol protocol) {
    return protocol == Protocol.HTTP && via.type == Proxy.Type.HTTP;
  }

  @Override
  public void connect(
      ChannelHandlerContext channel,
      SocketAddress remote,
      @Nullable SocketAddress local,
      ChannelPromise promise) {
    if (!(remote instanceof Dialer.ViaProxy via)) {
      watch(channel, (InetSocketAddress) remote, promise);
      channel.connect(remote, local, promise);
      return;
    }
    watch(channel, via.proxy, promise);
    tunnels = !forwards(via, protocol);
    if (tunnels) {
      channel.pipeline().addFirst(tunnel(via));
    }
    channel
        .connect(tunnels ? via.server : via.proxy, local)
        .addListener(
            connected -> {
              if (connected.isSuccess()) {
                promise.trySuccess();
              } else {
                promise.tryFailure(
                    new Diagnosis.KnownFailure(
                        Diagnosis.ofProxy(
                            "it cannot be reached: " + connected.cause().getMessage())));
              }
            });
  }

  @Override
  public void channelActive(ChannelHandlerContext channel) {
    if (!tunnels) {
      reachedServer(channel);
    }
  }

  @Override
  public void userEventTriggered(ChannelHandlerContext channel, Object event) {
    if (event instanceof ProxyConnectionEvent) {
      reachedServer(channel);
    } else {
      channel.fireUserEventTriggered(event);
    }
  }

  @Override
  public void channelRead(ChannelHandlerContext channel, Object message) {
    Predicate<byte[]> expected =
        protocol.isGrpc()
            ? Diagnosis::startsHttp2
            : start -> new String(start, ISO_8859_1).equals("HTTP");
    if (passes(channel, message, expected, protocol.usesTls())) {
      channel.pipeline().remove(this);
      channel.fireChannelRead(message);
    }
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext channel, Throwable cause) {
    if (cause instanceof ProxyConnectException) {
      // Netty's message starts with the addresses, and ends with the cause.
      fail(
          channel,
          Diagnosis.ofProxy(String.valueOf(cause.getMessage()).replaceFirst(".*=> \\S+ ", "")));
    } else if (cause instanceof ClosedChannelException) {
      fail(channel, Diagnosis.ofSilence(protocol));
    } else {
      fail(
          channel,
          Diagnosis.of(
              cause instanceof SslHandshakeTimeoutException ? new SocketTimeoutException() : cause,
              protocol));
    }
  }

  @Override
  public void channelInactive(ChannelHandlerContext channel) {
    fail(channel, Diagnosis.ofSilence(protocol));
    channel.fireChannelInactive();
  }

  private void watch(
      ChannelHandlerContext channel, InetSocketAddress address, Future<?> connected) {
    Future<?> slow =
        channel
            .executor()
            .schedule(() -> dialer.note(address, false), SLOW_MILLIS, TimeUnit.MILLISECONDS);
    connected.addListener(
        outcome -> {
          slow.cancel(false);
          dialer.note(address, outcome.isSuccess());
        });
  }

  private static ProxyHandler tunnel(Dialer.ViaProxy via) {
    if (via.type == Proxy.Type.SOCKS) {
      return new Socks5ProxyHandler(via.proxy);
    }
    HttpHeaders headers = new DefaultHttpHeaders();
    if (via.login != null) {
      headers.set(ProxyLogin.HEADER, via.login);
    }
    return new HttpProxyHandler(via.proxy, headers);
  }

  private void reachedServer(ChannelHandlerContext channel) {
    if (!protocol.usesTls()) {
      channel.fireChannelActive();
      return;
    }
    SslHandler tls = new SslHandler(dialer.newEngine());
    tls.handshakeFuture()
        .addListener(
            handshake -> {
              if (handshake.isSuccess()) {
                checkServer(channel, tls);
              } else {
                exceptionCaught(channel, handshake.cause());
              }
            });
    channel
        .pipeline()
        .addBefore(
            channel.name(),
            null,
            new ChannelInboundHandlerAdapter() {
              @Override
              public void channelRead(ChannelHandlerContext raw, Object message) {
                if (passes(channel, message, Diagnosis::startsTls, false)) {
                  raw.pipeline().remove(this);
                  raw.fireChannelRead(message);
                }
              }
            })
        .addBefore(channel.name(), null, tls);
  }

  private void checkServer(ChannelHandlerContext channel, SslHandler tls) {
    try {
      if (UnderscoreNames.isOne(dialer.host)) {
        UnderscoreNames.check(dialer.host, tls.engine().getSession());
      }
    } catch (CertificateException e) {
      exceptionCaught(channel, e);
      return;
    }
    if (protocol.isGrpc() && !"h2".equals(tls.engine().getApplicationProtocol())) {
      fail(channel, Diagnosis.withoutHttp2());
    } else if (!failed) {
      channel.fireChannelActive();
    }
  }

  /** Looks at a server's first bytes. Too few to tell by are left for the next handler to judge. */
  private boolean passes(
      ChannelHandlerContext channel, Object message, Predicate<byte[]> expected, boolean inTls) {
    if (message instanceof ByteBuf bytes && bytes.readableBytes() >= TELLING_BYTES) {
      byte[] start = ByteBufUtil.getBytes(bytes, bytes.readerIndex(), TELLING_BYTES);
      if (!expected.test(start)) {
        fail(channel, Diagnosis.ofAnswer(start, protocol, inTls));
      }
    }
    if (failed) {
      ReferenceCountUtil.release(message);
    }
    return !failed;
  }

  private void fail(ChannelHandlerContext channel, Diagnosis diagnosis) {
    if (!failed) {
      failed = true;
      channel.fireExceptionCaught(new Diagnosis.KnownFailure(diagnosis));
      channel.close();
    }
  }
}
