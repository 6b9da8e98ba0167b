package nebula.client.internal.transport;

import com.google.common.base.Preconditions;
import com.google.common.base.Suppliers;
import com.google.common.base.Throwables;
import com.google.protobuf.ByteString;
import java.io.ByteArrayOutputStream;
import java.net.ConnectException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.security.cert.CertificateException;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.TimeLimit;

/** Calls one URL. It sends no cookie, follows no redirect, and names no Java version. */
public final class HttpEndpoint {
  private static final int MAX_REPLY_BYTES = 64 << 10;

  private final String name;
  private final URI url;

  /** The client is made on first use, since it starts a thread. */
  private final Supplier<HttpClient> client;

  /** The server's answer. */
  record Reply(int status, String type, ByteString body) {}

  public HttpEndpoint(String role, URI url, Connections connections) {
    this.name = "the " + role + " at " + url;
    this.url = requireTls(url, connections.plaintext());
    client =
        Suppliers.memoize(
            () -> {
              HttpClient.Builder builder =
                  HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1);
              return (connections.tls() == null ? builder : builder.sslContext(connections.tls()))
                  .build();
            });
  }

  /** Parses a URL, and gives it {@code usualPath} if it has no path. */
  public static URI parse(String text, String usualPath) {
    String problem = "a URL starts with https:// or http:// and a host, unlike \"" + text + "\"";
    URI url;
    try {
      url = new URI(text);
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(problem, e);
    }
    if (url.getHost() == null
        || url.getUserInfo() != null
        || url.getPort() > 65_535
        || !String.valueOf(url.getScheme()).matches("https?")) {
      throw new IllegalArgumentException(problem);
    }
    return url.getPath().length() <= 1 && url.getQuery() == null ? url.resolve(usualPath) : url;
  }

  /**
   * Refuses http:// beyond loopback unless plain text is allowed, because an observer could match a
   * body on both sides of the relay (RFC 9458 section 6).
   */
  public static URI requireTls(URI url, boolean plaintext) {
    Addresses.requireTls(url.toString(), url.getHost(), plaintext);
    return url;
  }

  Reply get(TimeLimit limit) throws ClientFailure, InterruptedException {
    return call(HttpRequest.newBuilder(), limit);
  }

  Reply post(String type, byte[] body, TimeLimit limit) throws ClientFailure, InterruptedException {
    return call(
        HttpRequest.newBuilder()
            .header("content-type", type)
            .POST(HttpRequest.BodyPublishers.ofByteArray(body)),
        limit);
  }

  @Override
  public String toString() {
    return name;
  }

  private Reply call(HttpRequest.Builder request, TimeLimit limit)
      throws ClientFailure, InterruptedException {
    ByteArrayOutputStream body = new ByteArrayOutputStream();
    CompletableFuture<HttpResponse<Void>> call =
        client
            .get()
            .sendAsync(
                request.uri(url).header("user-agent", "nebula").build(),
                HttpResponse.BodyHandlers.ofByteArrayConsumer(
                    chunk -> {
                      chunk.ifPresent(body::writeBytes);
                      Preconditions.checkState(
                          body.size() <= MAX_REPLY_BYTES, "its reply is too long");
                    }));
    try {
      HttpResponse<Void> response = call.get(limit.remaining().toNanos(), TimeUnit.NANOSECONDS);
      return new Reply(
          response.statusCode(),
          response.headers().firstValue("content-type").orElse(""),
          ByteString.copyFrom(body.toByteArray()));
    } catch (TimeoutException e) {
      throw new ClientFailure(ClientFailure.Reason.UNAVAILABLE, name + ": no answer in time", e);
    } catch (ExecutionException e) {
      if (Throwables.getCausalChain(e).stream().anyMatch(CertificateException.class::isInstance)) {
        throw new ClientFailure(
            ClientFailure.Reason.UNTRUSTED_SERVER,
            name + ": its certificate is not trusted",
            e,
            Hint.UNTRUSTED_CERTIFICATE,
            Map.of());
      }
      String why =
          e.getCause() instanceof ConnectException
              ? "cannot connect; check that it is running, and the address"
              : "the connection failed; check the port, and http against https";
      throw new ClientFailure(ClientFailure.Reason.UNAVAILABLE, name + ": " + why, e);
    } finally {
      call.cancel(true);
    }
  }
}
