package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.common.base.Ascii;
import com.google.common.io.ByteStreams;
import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.protobuf.util.JsonFormat;
import io.grpc.Status;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.regex.Pattern;
import java.util.zip.GZIPInputStream;
import org.jspecify.annotations.Nullable;

/**
 * Serves unary calls of the <a href="https://connectrpc.com/docs/protocol">Connect protocol</a>.
 * Pages of any origin may call, since a token is a header that the page itself has to supply. No
 * reply allows the credentials that a browser would add by itself.
 */
public final class Connect implements Http.Handler, Closeable {
  private static final Map<String, UnaryMethod.Codec> CODECS =
      Map.of(
          "application/proto", UnaryMethod.Codec.PROTO, "application/json", UnaryMethod.Codec.JSON);
  private static final Pattern TIMEOUT = Pattern.compile("[0-9]{1,10}");
  private static final String METHODS = "POST, OPTIONS";
  private static final Http.Reply PREFLIGHT =
      new Http.Reply(204, "text/plain", new byte[0])
          .with("access-control-allow-methods", "POST")
          .with(
              "access-control-allow-headers",
              "authorization, content-type, content-encoding, connect-protocol-version,"
                  + " connect-timeout-ms, x-user-agent")
          .with("access-control-max-age", "7200");

  private final Map<String, Route> routes = new TreeMap<>();
  private final Port port;
  private final Semaphore room;
  private final ExecutorService executor;

  private record Route(UnaryMethod<?, ?> method, int maxRequestBytes) {}

  /** The port gives the number of threads and the cap on running calls. */
  public Connect(Port port, List<UnaryService> services) {
    for (UnaryService service : services) {
      for (UnaryMethod<?, ?> method : service.methods()) {
        routes.put(
            "/" + method.descriptor().getFullMethodName(),
            new Route(method, service.maxRequestBytes()));
      }
    }
    this.port = port;
    room = new Semaphore(port.limits().calls());
    executor = Threads.pool(port.name(), port.limits().threads());
  }

  /** Returns the longest body that any method takes. */
  public int maxBodyBytes() {
    return routes.values().stream().mapToInt(Route::maxRequestBytes).max().orElse(0);
  }

  /** A browser sends its preflight without the page's token. */
  @Override
  public boolean isOpenTo(String method) {
    return method.equals("OPTIONS");
  }

  /** A Basic challenge would make a browser ask its user for a password. */
  @Override
  public Http.Reply unauthenticated() {
    return forAnyOrigin(
        ConnectErrors.reply(new Refusal(Status.Code.UNAUTHENTICATED, Access.CREDENTIAL_REQUIRED))
            .with("www-authenticate", "Bearer"));
  }

  @Override
  public Http.Reply refuse(int status, String message) {
    Status.Code code =
        status == 400 ? Status.Code.INVALID_ARGUMENT : Status.Code.RESOURCE_EXHAUSTED;
    return forAnyOrigin(ConnectErrors.reply(status, code, message));
  }

  @Override
  public CompletableFuture<Http.Reply> handle(Http.Request request) {
    return request.method().equals("OPTIONS")
        ? forAnyOrigin(PREFLIGHT).now()
        : mistake(request)
            .map(Http.Reply::now)
            .orElseGet(() -> call(request))
            .thenApply(Connect::forAnyOrigin);
  }

  @Override
  public void close() {
    Threads.stop(executor);
  }

  /** Returns the answer to a request that is no unary call of one of the methods. */
  private Optional<Http.Reply> mistake(Http.Request request) {
    Http.Reply reply;
    if (!routes.containsKey(request.path())) {
      reply =
          ConnectErrors.reply(
              404,
              Status.Code.UNIMPLEMENTED,
              "this port has " + String.join(", ", routes.keySet()));
    } else if (!request.method().equals("POST")) {
      reply =
          ConnectErrors.reply(405, Status.Code.UNIMPLEMENTED, "use POST").with("allow", METHODS);
    } else if (!CODECS.containsKey(request.type())) {
      reply =
          ConnectErrors.reply(
                  415,
                  Status.Code.INVALID_ARGUMENT,
                  "the content type must be application/proto or application/json")
              .with("accept-post", "application/proto, application/json");
    } else if (!request.headers().getOrDefault("connect-protocol-version", "1").equals("1")) {
      reply =
          ConnectErrors.reply(
              400, Status.Code.INVALID_ARGUMENT, "connect-protocol-version must be 1");
    } else if (!TIMEOUT
        .matcher(request.headers().getOrDefault("connect-timeout-ms", "1"))
        .matches()) {
      reply =
          ConnectErrors.reply(
              400,
              Status.Code.INVALID_ARGUMENT,
              "connect-timeout-ms must be a number of at most 10 digits");
    } else if (!Set.of("identity", "gzip").contains(encoding(request))) {
      reply =
          ConnectErrors.reply(
                  501,
                  Status.Code.UNIMPLEMENTED,
                  "the supported content encodings are gzip and identity")
              .with("accept-encoding", "gzip, identity");
    } else {
      return Optional.empty();
    }
    return Optional.of(reply);
  }

  /**
   * A call keeps its place until its work is done, even if its timeout has ended it. A call that
   * times out in the queue lets go of its body, and is never started.
   */
  private CompletableFuture<Http.Reply> call(Http.Request request) {
    if (!room.tryAcquire()) {
      port.noteFull("running calls");
      return ConnectErrors.reply(new Refusal(Status.Code.RESOURCE_EXHAUSTED, CallGuard.FULL)).now();
    }
    AtomicReference<Http.@Nullable Request> waiting = new AtomicReference<>(request);
    CompletableFuture<Http.Reply> reply =
        CompletableFuture.completedFuture(waiting)
            .thenComposeAsync(queued -> run(queued.getAndSet(null)), executor)
            .whenComplete((answer, failure) -> room.release())
            .exceptionally(failure -> ConnectErrors.reply(Refusal.of(failure)));
    String timeout = request.headers().get("connect-timeout-ms");
    return timeout == null
        ? reply
        : reply
            .completeOnTimeout(timedOut(), Long.parseLong(timeout), TimeUnit.MILLISECONDS)
            .whenComplete((answer, failure) -> waiting.set(null));
  }

  private CompletableFuture<Http.Reply> run(Http.@Nullable Request request) {
    if (request == null) {
      return timedOut().now();
    }
    Route route = requireNonNull(routes.get(request.path()));
    String type = request.type();
    UnaryMethod.Codec codec = requireNonNull(CODECS.get(type));
    ByteString body = decoded(request, route.maxRequestBytes());
    if (body.size() > route.maxRequestBytes()) {
      return refuse(413, UnaryMethod.tooLong(route.maxRequestBytes())).now();
    }
    return route
        .method()
        .call(body, codec, request.caller())
        .thenApply(response -> new Http.Reply(200, type, encoded(response, codec)));
  }

  /** Inflates at most one byte past the limit. An empty body is never compressed. */
  private static ByteString decoded(Http.Request request, int limit) {
    if (request.body().isEmpty() || !encoding(request).equals("gzip")) {
      return request.body();
    }
    try (InputStream inflated = new GZIPInputStream(request.body().newInput())) {
      return ByteString.readFrom(ByteStreams.limit(inflated, limit + 1L));
    } catch (IOException e) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, "the body is not valid gzip");
    }
  }

  private static byte[] encoded(Message response, UnaryMethod.Codec codec) {
    try {
      return codec == UnaryMethod.Codec.PROTO
          ? response.toByteArray()
          : JsonFormat.printer().omittingInsignificantWhitespace().print(response).getBytes(UTF_8);
    } catch (InvalidProtocolBufferException e) {
      throw new IllegalStateException("a response has no JSON form", e);
    }
  }

  private static String encoding(Http.Request request) {
    return Ascii.toLowerCase(request.headers().getOrDefault("content-encoding", "identity"));
  }

  private static Http.Reply timedOut() {
    return ConnectErrors.reply(
        new Refusal(Status.Code.DEADLINE_EXCEEDED, "the call's timeout has passed"));
  }

  private static Http.Reply forAnyOrigin(Http.Reply reply) {
    return reply.with("access-control-allow-origin", "*");
  }
}
