package nebula.rpc.internal;

import com.google.common.base.Throwables;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.ssl.NotSslRecordException;
import io.netty.handler.ssl.SslHandler;
import io.prometheus.metrics.core.metrics.Counter;
import java.security.cert.CertificateException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateNotYetValidException;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.logging.Logger;
import javax.net.ssl.SSLHandshakeException;

/**
 * Counts and logs why the TLS handshakes of one listener fail. Each cause has its own bound on log
 * lines, so that a port scan hides no other cause. No line names a caller or quotes its
 * certificate.
 */
@ChannelHandler.Sharable
final class FailedHandshakes extends ChannelInboundHandlerAdapter {
  private static final Logger LOG = Logger.getLogger(FailedHandshakes.class.getName());

  private final Port port;
  private final Counter failures;
  private final Map<Cause, BoundedLog> logs = new ConcurrentHashMap<>();

  /** The name of a cause, in lower case, is the counter's label. */
  private enum Cause {
    OWN_CERTIFICATE("a caller refused this listener's certificate"),
    CALLER_OUT_OF_DATE("a caller's certificate has expired, or is not valid yet"),
    CALLER_UNTRUSTED("a caller's certificate is not from a trusted authority"),
    NO_TLS("a caller spoke without TLS"),
    MISMATCH("a caller has no version, cipher or signature in common with this listener"),
    ABANDONED("a caller hung up or stalled, as some do that refuse this listener's certificate");

    final String text;

    Cause(String text) {
      this.text = text;
    }
  }

  FailedHandshakes(Port port) {
    this.port = port;
    failures =
        port.metrics()
            .counter(
                "nebula_failed_handshakes_total", "Failed TLS handshakes.", "listener", "cause");
  }

  /** A caller that sends nothing, as a load balancer's probe does, has begun no handshake. */
  @Override
  @SuppressWarnings("FutureReturnValueIgnored") // addListener returns its own future.
  public void channelRead(ChannelHandlerContext connection, Object firstBytes) {
    SslHandler tls = connection.pipeline().get(SslHandler.class);
    if (tls != null) {
      tls.handshakeFuture()
          .addListener(
              handshake -> {
                if (!handshake.isSuccess()) {
                  note(causeOf(handshake.cause()));
                }
              });
    }
    connection.pipeline().remove(this);
    connection.fireChannelRead(firstBytes);
  }

  private void note(Cause cause) {
    failures.labelValues(port.name(), cause.name().toLowerCase(Locale.ROOT)).inc();
    TlsFiles own = port.access().tls();
    String detail =
        own != null && (cause == Cause.OWN_CERTIFICATE || cause == Cause.ABANDONED)
            ? own.outOfDate().map(why -> "; " + why).orElse("")
            : "";
    logs.computeIfAbsent(cause, unused -> new BoundedLog(LOG))
        .warning("a TLS handshake at " + port.name() + " failed: " + cause.text + detail);
  }

  private static Cause causeOf(Throwable failure) {
    Throwable root = Throwables.getRootCause(failure);
    if (root instanceof CertificateExpiredException
        || root instanceof CertificateNotYetValidException) {
      return Cause.CALLER_OUT_OF_DATE;
    }
    if (Throwables.getCausalChain(failure).stream()
        .anyMatch(CertificateException.class::isInstance)) {
      return Cause.CALLER_UNTRUSTED;
    }
    String words = String.valueOf(root.getMessage());
    if (words.matches(".*Received fatal alert: (\\w*certificate\\w*|unknown_ca)")) {
      return Cause.OWN_CERTIFICATE;
    }
    if (root instanceof NotSslRecordException) {
      return Cause.NO_TLS;
    }
    return root.getClass() == SSLHandshakeException.class ? Cause.MISMATCH : Cause.ABANDONED;
  }
}
