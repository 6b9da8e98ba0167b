package nebula.relay.internal;

import java.net.SocketTimeoutException;
import java.time.Duration;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.RateLimit;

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

  /** Any client can have a gateway answer with these, so they say nothing of its health. */
  private static final Set<Integer> CLIENTS_FAULTS = Set.of(400, 413, 422);

  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private final HttpEndpoint gateway;
  private final RateLimit rate;
  private final Health health;

  public Relay(HttpEndpoint gateway, RateLimit rate, Health health) {
    this.gateway = gateway;
    this.rate = rate;
    this.health = health;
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
      health.refused(
          Health.Cause.BUSY,
          "an address has passed the relay's rate; behind a load balancer all clients have one"
              + " address, unless it is a trusted proxy");
      return Http.Reply.text(429, "too many requests from this address")
          .with("retry-after", "1")
          .now();
    }

    return gateway
        .post("nebula-relay", REQUEST_TYPE, request.body(), TIMEOUT)
        .handle((reply, failure) -> failure == null ? passBack(reply) : unanswered(failure));
  }

  /** The cause goes to the log alone, since it tells of the network behind the relay. */
  private Http.Reply unanswered(Throwable failure) {
    health.refused(Health.Cause.UPSTREAM, String.valueOf(gateway.explain(failure).getMessage()));
    return failure instanceof SocketTimeoutException
        ? Http.Reply.text(504, "the gateway did not answer in time")
        : Http.Reply.text(502, "the gateway cannot be reached");
  }

  private Http.Reply passBack(HttpEndpoint.Reply reply) {
    String type = reply.type().replaceFirst(";.*", "").strip().toLowerCase(Locale.ROOT);
    int status = reply.status();
    if (REPLY_TYPES.contains(type) && (status == 200 || status >= 400)) {
      health.recovered(Health.Cause.UPSTREAM);
      return new Http.Reply(status, type, reply.body().toByteArray());
    }
    if (!CLIENTS_FAULTS.contains(status)) {
      health.refused(
          Health.Cause.UPSTREAM,
          gateway
              + " answered with status "
              + status
              + switch (status) {
                case 401, 403 -> "; it or a proxy refuses the relay's certificate, or needs one";
                case 407 -> "; the proxy needs a valid login";
                default -> status < 500 ? "; check its URL" : "";
              });
    }
    // A client would take status 407 for a demand of its own proxy.
    return Http.Reply.text(
        status >= 400 && status != 407 ? status : 502,
        "the gateway answered with status " + status);
  }
}
