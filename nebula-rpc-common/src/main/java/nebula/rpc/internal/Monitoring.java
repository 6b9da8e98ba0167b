package nebula.rpc.internal;

import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Serves {@code /healthz} and {@code /metrics}.
 *
 * @param trouble what is wrong with the daemon besides the causes in its {@link Health}
 * @param pages answers all other paths
 */
public record Monitoring(Metrics metrics, Supplier<Optional<String>> trouble, Http.Handler pages)
    implements Http.Handler {
  public static final Http.Handler NO_PAGES =
      request -> Http.Reply.text(404, "this port has /healthz and /metrics").now();

  @Override
  public CompletableFuture<Http.Reply> handle(Http.Request request) {
    if (!request.method().equals("GET")) {
      return Http.Reply.text(405, "only GET is served here").with("allow", "GET, HEAD").now();
    }
    return switch (request.path()) {
      case HttpListener.HEALTH_PATH ->
          trouble
              .get()
              .or(metrics.health()::trouble)
              .map(what -> Http.Reply.text(503, what))
              .orElse(Http.Reply.text(200, "ok"))
              .now();
      case "/metrics" ->
          CompletableFuture.supplyAsync(
              () -> new Http.Reply(200, PrometheusTextFormatWriter.CONTENT_TYPE, metrics.scrape()));
      default -> pages.handle(request);
    };
  }
}
