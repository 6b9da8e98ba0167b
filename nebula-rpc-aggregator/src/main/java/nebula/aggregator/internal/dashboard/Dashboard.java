package nebula.aggregator.internal.dashboard;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Maps;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.rpc.internal.Http;

/** Serves the files of the operator's page, and passes every other request to the API. */
public final class Dashboard implements Http.Handler {
  private static final String POLICY =
      "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:;"
          + " frame-ancestors 'none'; base-uri 'none'; form-action 'none'";
  private static final List<String> PATHS =
      List.of(
          "/",
          "/dashboard.css",
          "/dashboard.js",
          "/api.js",
          "/chart.js",
          "/dom.js",
          "/export.js",
          "/figures.js",
          "/slice.js",
          "/trend.js",
          "/values.js",
          "/view.js");

  private final Map<String, Http.Reply> files = Maps.toMap(PATHS, Dashboard::file);
  private final Api api;

  public Dashboard(Aggregator aggregator) {
    api = new Api(aggregator);
  }

  @Override
  public CompletableFuture<Http.Reply> handle(Http.Request request) {
    Http.Reply file = files.get(request.path());
    return (file == null ? Http.Reply.streamed(response -> api.answer(request, response)) : file)
        .now();
  }

  private static Http.Reply file(String path) {
    String name = path.equals("/") ? "index.html" : path.substring(1);
    String type = name.endsWith(".js") ? "javascript" : name.substring(name.indexOf('.') + 1);
    try (InputStream in = requireNonNull(Dashboard.class.getResourceAsStream(name))) {
      return new Http.Reply(200, "text/" + type + "; charset=utf-8", in.readAllBytes())
          .with("content-security-policy", POLICY);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
