package nebula.relay.internal;

import com.google.common.base.Preconditions;
import java.io.ByteArrayOutputStream;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import javax.net.ssl.SSLContext;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.RateLimit;
import org.jspecify.annotations.Nullable;

/**
 * An Oblivious HTTP relay for one gateway. Only the body and its content type pass in either
 * direction, so the gateway cannot tell one client from another.
 */
public final class Relay implements Http.Handler {
  /** This limit equals the gateway's. It fits the largest report, with its framing and padding. */
  public static final int MAX_REQUEST_BYTES = 288 << 10;

  private static final String REQUEST_TYPE = "message/ohttp-req";
  private static final Set<String> REPLY_TYPES =
      Set.of("message/ohttp-res", "application/problem+json");
  private static final int MAX_REPLY_BYTES = 64 << 10;
  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private final URI gateway;
  private final RateLimit rate;
  private final HttpClient client;

  /** {@code tls} is used for an https gateway. If it is null, the JDK's authorities are trusted. */
  public Relay(URI gateway, @Nullable SSLContext tls, RateLimit rate) {
    this.gateway = gateway;
    this.rate = rate;
    HttpClient.Builder builder =
        HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .followRedirects(HttpClient.Redirect.NEVER)
            .proxy(HttpClient.Builder.NO_PROXY)
            .connectTimeout(TIMEOUT);
    client = (tls == null ? builder : builder.sslContext(tls)).build();
  }

  @Override
  public CompletableFuture<Http.Reply> handle(Http.Request request) {
    if (!request.path().equals("/")) {
      return Http.Reply.text(404, "the relay is at /").now();
    }
    if (!request.method().equals("POST")) {
      return Http.Reply.text(405, "use POST").with("allow", "POST").now();
    }
    if (!request.type().equals(REQUEST_TYPE)) {
      return Http.Reply.text(415, "the content type must be " + REQUEST_TYPE).now();
    }
    if (!rate.tryTake(request.caller(), 1)) {
      return Http.Reply.text(429, "too many requests from this address")
          .with("retry-after", "1")
          .now();
    }

    HttpRequest forwarded =
        HttpRequest.newBuilder(gateway)
            .header("content-type", REQUEST_TYPE)
            .header("user-agent", "nebula-relay")
            .POST(HttpRequest.BodyPublishers.ofByteArray(request.body().toByteArray()))
            .build();
    ByteArrayOutputStream body = new ByteArrayOutputStream();
    CompletableFuture<HttpResponse<Void>> call =
        client.sendAsync(
            forwarded,
            HttpResponse.BodyHandlers.ofByteArrayConsumer(
                chunk -> {
                  chunk.ifPresent(body::writeBytes);
                  Preconditions.checkState(
                      body.size() <= MAX_REPLY_BYTES, "the gateway's reply is too long");
                }));
    // The client's own timeout would end with the headers, and leave a stalled body waiting.
    return call.thenApply(response -> passBack(response, body.toByteArray()))
        .orTimeout(TIMEOUT.toMillis(), TimeUnit.MILLISECONDS)
        .exceptionally(
            failure -> {
              call.cancel(true);
              return failure instanceof TimeoutException
                  ? Http.Reply.text(504, "the gateway did not answer in time")
                  : Http.Reply.text(502, "the gateway cannot be reached");
            });
  }

  private static Http.Reply passBack(HttpResponse<Void> response, byte[] body) {
    String type =
        response
            .headers()
            .firstValue("content-type")
            .orElse("")
            .replaceFirst(";.*", "")
            .strip()
            .toLowerCase(Locale.ROOT);
    int status = response.statusCode();
    if (REPLY_TYPES.contains(type) && (status == 200 || status >= 400)) {
      return new Http.Reply(status, type, body);
    }
    return Http.Reply.text(
        status >= 400 ? status : 502, "the gateway answered with status " + status);
  }
}
