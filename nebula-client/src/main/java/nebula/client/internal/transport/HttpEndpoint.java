package nebula.client.internal.transport;

import com.google.common.base.Preconditions;
import com.google.common.base.Suppliers;
import com.google.common.base.Throwables;
import com.google.protobuf.ByteString;
import io.grpc.Deadline;
import java.io.ByteArrayOutputStream;
import java.net.ConnectException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.security.cert.CertificateException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import nebula.client.NebulaException;

/** Calls one URL. It sends no cookie, follows no redirect, and names no Java version. */
public final class HttpEndpoint {
  private static final int MAX_REPLY_BYTES = 64 << 10;

  private final String name;
  private final URI url;

  /** Made on first use, since it starts a thread. */
  private final Supplier<HttpClient> client;

  /** What came back. */
  public record Reply(int status, String type, ByteString body) {}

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

  /** Gives a URL that has no path {@code usualPath}. */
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
   * RFC 9458 section 6: in plain text, an observer could match a body on both sides of the relay.
   */
  public static URI requireTls(URI url, boolean plaintext) {
    if (url.getScheme().equals("http") && !plaintext && !Connections.isLoopback(url.getHost())) {
      throw new IllegalArgumentException(
          url
              + " is beyond loopback without TLS; use https://, or --plaintext on a network that"
              + " has its own");
    }
    return url;
  }

  public Reply get(Deadline deadline) throws NebulaException, InterruptedException {
    return call(HttpRequest.newBuilder(), deadline);
  }

  Reply post(String type, byte[] body, Deadline deadline)
      throws NebulaException, InterruptedException {
    return call(
        HttpRequest.newBuilder()
            .header("content-type", type)
            .POST(HttpRequest.BodyPublishers.ofByteArray(body)),
        deadline);
  }

  @Override
  public String toString() {
    return name;
  }

  private Reply call(HttpRequest.Builder request, Deadline deadline)
      throws NebulaException, InterruptedException {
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
      HttpResponse<Void> response =
          call.get(deadline.timeRemaining(TimeUnit.NANOSECONDS), TimeUnit.NANOSECONDS);
      return new Reply(
          response.statusCode(),
          response.headers().firstValue("content-type").orElse(""),
          ByteString.copyFrom(body.toByteArray()));
    } catch (TimeoutException e) {
      throw new NebulaException(
          NebulaException.Reason.UNAVAILABLE, name + ": no answer in time", e);
    } catch (ExecutionException e) {
      if (Throwables.getCausalChain(e).stream().anyMatch(CertificateException.class::isInstance)) {
        throw new NebulaException(
            NebulaException.Reason.UNTRUSTED_SERVER,
            name + ": its certificate is not trusted; see --tls-ca",
            e);
      }
      String why =
          e.getCause() instanceof ConnectException
              ? "cannot connect; check that it is running, and the address"
              : "the connection failed; check the port, and http against https";
      throw new NebulaException(NebulaException.Reason.UNAVAILABLE, name + ": " + why, e);
    } finally {
      call.cancel(true);
    }
  }
}
