package nebula.core.internal.transport;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.ConnectException;
import java.net.CookieHandler;
import java.net.CookieManager;
import java.net.HttpCookie;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.SocketTimeoutException;
import java.net.URI;
import java.net.URL;
import java.net.UnknownHostException;
import java.security.cert.CertificateException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSession;
import javax.net.ssl.SSLSessionContext;
import javax.net.ssl.SSLSocketFactory;
import org.jspecify.annotations.Nullable;

/**
 * One POST of a protobuf message. It follows no redirect, keeps no cookie and names no Java
 * version.
 *
 * <p>The timeouts of HttpURLConnection start again with every byte, and cover neither a name lookup
 * nor a write. So the exchange has a thread of its own, and the caller stops waiting at the time
 * limit whatever the server does.
 */
final class HttpPost {
  static final String PROTO = "application/proto";
  private static final int MAX_REPLY_BYTES = 1 << 20;

  private final HttpURLConnection connection;
  private final TimeLimit limit;
  private final FutureTask<Reply> exchange;
  private final @Nullable SSLContext context;
  private final @Nullable Proxy proxy;

  /** Why the verifier said no. Only the exchange's thread touches this. */
  private @Nullable CertificateException wrongName;

  /** The server's answer. */
  record Reply(int status, String type, ByteString body) {}

  /** The server's answer is longer than any that a helper gives. */
  static final class ReplyTooLongException extends IOException {
    private static final long serialVersionUID = 1L;
  }

  /** Prepares the request, and makes no connection yet. */
  HttpPost(
      URL url,
      HttpSettings settings,
      @Nullable SSLSocketFactory tls,
      ByteString body,
      TimeLimit limit)
      throws IOException {
    this.limit = limit;
    connection =
        (HttpURLConnection)
            (settings.proxy() == null
                ? url.openConnection()
                : url.openConnection(settings.proxy()));
    if (connection instanceof HttpsURLConnection secure) {
      if (tls != null) {
        secure.setSSLSocketFactory(tls);
      }
      if (UnderscoreNames.isOne(url.getHost())) {
        secure.setHostnameVerifier((unused, session) -> isFor(url.getHost(), session));
      }
    }
    context = settings.tls();
    proxy = settings.proxy();
    int millis = (int) Math.max(1, limit.remaining().toMillis());
    connection.setConnectTimeout(millis);
    connection.setReadTimeout(millis);
    connection.setRequestMethod("POST");
    connection.setInstanceFollowRedirects(false);
    connection.setUseCaches(false);
    connection.setDoOutput(true);
    // A streamed request is never repeated by the platform, nor answered with the app's passwords.
    connection.setFixedLengthStreamingMode(body.size());
    connection.setRequestProperty("Content-Type", PROTO);
    connection.setRequestProperty("Connect-Protocol-Version", "1");
    connection.setRequestProperty("User-Agent", "nebula");
    connection.setRequestProperty("Accept", "*/*");
    connection.setRequestProperty("Accept-Encoding", "identity");
    if (settings.token() != null) {
      connection.setRequestProperty("Authorization", "Bearer " + settings.token());
    }
    exchange = new FutureTask<>(() -> exchange(body));
  }

  /** Sends the request, and returns the answer or throws by the time limit. */
  Reply send() throws IOException, InterruptedException {
    start(exchange);
    boolean answered = false;
    try {
      Reply reply = exchange.get(limit.remaining().toNanos(), TimeUnit.NANOSECONDS);
      answered = true;
      return reply;
    } catch (TimeoutException e) {
      throw new SocketTimeoutException();
    } catch (ExecutionException e) {
      throw e.getCause() instanceof IOException failure ? failure : new IOException(e.getCause());
    } catch (CancellationException e) {
      throw new IOException("the client was switched off or closed", e);
    } finally {
      if (!answered) {
        cancel();
        // The next try gets a new connection. Closing this one can wait for a read, so the caller
        // does not do it.
        start(connection::disconnect);
      }
    }
  }

  /** Makes {@link #send} throw at once. Any thread may call this. */
  void cancel() {
    exchange.cancel(false);
  }

  private Reply exchange(ByteString body) throws IOException {
    connect();
    stopIfAbandoned();
    boolean showedCertificate =
        connection instanceof HttpsURLConnection secure && secure.getLocalCertificates() != null;
    try {
      return converse(body);
    } finally {
      if (showedCertificate && context != null) {
        forgetSessions(context.getClientSessionContext());
      }
    }
  }

  private void connect() throws IOException {
    // A streamed request cannot answer a proxy's challenge. With TLS, the platform's tunnel does.
    if (!(connection instanceof HttpsURLConnection)
        && proxy != null
        && proxy.type() == Proxy.Type.HTTP) {
      String login = ProxyLogin.header((InetSocketAddress) proxy.address());
      if (login != null) {
        connection.setRequestProperty(ProxyLogin.HEADER, login);
      }
    }
    try {
      connection.connect();
    } catch (ConnectException | UnknownHostException e) {
      throw proxy == null || proxy.type() == Proxy.Type.DIRECT
          ? e
          : new Diagnosis.KnownFailure(
              Diagnosis.ofProxy("it cannot be reached: " + e.getMessage()));
    } catch (IOException e) {
      throw wrongName == null ? e : new IOException(wrongName);
    }
  }

  private boolean isFor(String host, SSLSession session) {
    try {
      UnderscoreNames.check(host, session);
      return true;
    } catch (CertificateException e) {
      wrongName = e;
      return false;
    }
  }

  /** A resumed session would show the same client certificate again, even after its renewal. */
  private void forgetSessions(SSLSessionContext sessions) {
    for (byte[] id : Collections.list(sessions.getIds())) {
      SSLSession session = sessions.getSession(id);
      if (session != null
          && connection.getURL().getHost().contains(String.valueOf(session.getPeerHost()))) {
        session.invalidate();
      }
    }
  }

  private Reply converse(ByteString body) throws IOException {
    try (OutputStream out = connection.getOutputStream()) {
      body.writeTo(out);
    }
    int status = connection.getResponseCode();
    if (status < 0) {
      throw new Diagnosis.KnownFailure(Diagnosis.notHttp());
    }
    forgetCookies();
    ByteString.Output reply = ByteString.newOutput();
    try (InputStream in =
        status < 400 ? connection.getInputStream() : connection.getErrorStream()) {
      byte[] buffer = new byte[8192];
      for (int read; in != null && (read = in.read(buffer)) >= 0; ) {
        stopIfAbandoned();
        reply.write(buffer, 0, read);
        if (reply.size() > MAX_REPLY_BYTES) {
          throw new ReplyTooLongException();
        }
      }
    }
    if (status == HttpURLConnection.HTTP_OK && reply.size() < connection.getContentLength()) {
      throw new IOException("its answer was cut short");
    }
    return new Reply(status, String.valueOf(connection.getContentType()), reply.toByteString());
  }

  private void stopIfAbandoned() throws IOException {
    if (exchange.isCancelled()) {
      connection.disconnect();
      throw new SocketTimeoutException();
    }
  }

  /**
   * A connection cannot opt out of the app's CookieManager, so this takes back what the server has
   * put there.
   */
  private void forgetCookies() {
    if (CookieHandler.getDefault() instanceof CookieManager manager) {
      List<String> set = new ArrayList<>();
      connection
          .getHeaderFields()
          .forEach(
              (name, values) -> {
                if (String.valueOf(name).matches("(?i)set-cookie2?")) {
                  set.addAll(values);
                }
              });
      for (HttpCookie cookie : new ArrayList<>(manager.getCookieStore().getCookies())) {
        if (set.stream().anyMatch(header -> sets(header, cookie))) {
          manager.getCookieStore().remove(URI.create(connection.getURL().toString()), cookie);
        }
      }
    }
  }

  private static boolean sets(String header, HttpCookie cookie) {
    try {
      return HttpCookie.parse(header).stream()
          .anyMatch(
              sent ->
                  sent.getName().equals(cookie.getName())
                      && sent.getValue().equals(cookie.getValue()));
    } catch (IllegalArgumentException e) {
      return false;
    }
  }

  private static void start(Runnable work) {
    Thread thread = new Thread(work, "nebula-http");
    thread.setDaemon(true);
    thread.start();
  }
}
