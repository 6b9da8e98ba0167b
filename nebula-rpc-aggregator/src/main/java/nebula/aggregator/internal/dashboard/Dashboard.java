package nebula.aggregator.internal.dashboard;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import com.google.common.primitives.Ints;
import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import io.grpc.Status;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.index.Histogram;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochBins;
import nebula.results.internal.Slice;
import nebula.results.internal.SliceResult;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.text.internal.BinOrder;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * The operator's page, and the JSON that it polls. Paging and search are done here, so the page
 * stays small.
 */
public final class Dashboard implements Http.Handler {
  private static final int PAGE_BINS = 50;
  private static final int NEWEST = 6;
  private static final int LISTED_EPOCHS = 200;
  private static final String POLICY =
      "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:;"
          + " frame-ancestors 'none'; base-uri 'none'; form-action 'none'";

  private final Aggregator aggregator;
  private final Map<String, Http.Reply> assets =
      Map.of(
          "/",
          asset("index.html", "text/html"),
          "/dashboard.js",
          asset("dashboard.js", "text/javascript"),
          "/dashboard.css",
          asset("dashboard.css", "text/css"));

  /** The pool has one thread, so that open pages take at most one core from intake. */
  private final Executor reader = Threads.pool("dashboard", 1);

  public Dashboard(Aggregator aggregator) {
    this.aggregator = aggregator;
  }

  @Override
  public CompletableFuture<Http.Reply> handle(Http.Request request) {
    Http.Reply asset = assets.get(request.path());
    if (asset != null) {
      return asset.now();
    }
    return CompletableFuture.supplyAsync(
        () -> {
          try {
            return switch (request.path()) {
              case "/internal/collections" -> json(collections());
              case "/internal/bins" -> json(bins(first(request)));
              case "/histogram.csv" -> csv(first(request));
              default -> Http.Reply.text(404, "the dashboard is at /");
            };
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        reader);
  }

  private static Map<String, String> first(Http.Request request) {
    return com.google.common.collect.Maps.transformValues(
        request.query().asMap(), all -> all.iterator().next());
  }

  private List<Object> collections() throws IOException {
    List<Object> all = new ArrayList<>();
    for (CollectionEngine engine : aggregator.collections()) {
      Parameters parameters = engine.parameters();
      List<?> epochs =
          Lists.reverse(engine.epochs()).stream()
              .limit(LISTED_EPOCHS)
              .map(
                  status ->
                      Json.object(
                          "epoch",
                          status.getEpoch(),
                          "state",
                          Words.state(parameters, status.getState()),
                          "reports",
                          status.getReports(),
                          "start",
                          parameters.epochs().startOf(status.getEpoch()).toString()))
              .toList();
      all.add(Json.object("id", parameters.id(), "epochs", epochs));
    }
    return all;
  }

  private Object bins(Map<String, String> query) throws IOException {
    Snapshot snapshot = snapshot(query);
    Parameters parameters = snapshot.parameters();
    EpochStatus status = snapshot.status();
    List<String> prefix = prefix(query.getOrDefault("prefix", "[]"));
    String text = query.getOrDefault("search", "");
    List<Histogram.Count> found =
        text.isEmpty()
            ? snapshot.histogram().children(prefix)
            : snapshot.histogram().search(prefix, text);
    List<Histogram.Count> ordered = BinOrder.unranked(parameters, found, Histogram.Count::values);
    long page =
        Math.min(number(query, "page").orElse(0), Math.max(0, found.size() - 1) / PAGE_BINS);
    Function<Histogram.Count, Bin> estimate =
        count -> parameters.estimator().bin(count.values(), count.count());
    boolean open = status.getState() == EpochState.EPOCH_STATE_OPEN;
    return Json.object(
        "epoch",
        status.getEpoch(),
        "state",
        Words.state(parameters, status.getState()),
        "provisional",
        open,
        "reports",
        status.getReports(),
        "closes",
        parameters.epochs().closes(status.getEpoch()).toString(),
        "guarantee",
        Words.guarantee(parameters),
        "helper",
        parameters.usesHelper() ? helper(snapshot, prefix.size() + 1) : null,
        "attributes",
        parameters.attributeNames(),
        "total",
        found.size(),
        "page",
        page,
        "pageSize",
        PAGE_BINS,
        "largest",
        largest(parameters, found),
        "newest",
        open ? snapshot.histogram().newest(NEWEST) : List.of(),
        "bins",
        ordered.stream()
            .skip(page * PAGE_BINS)
            .limit(PAGE_BINS)
            .map(estimate)
            .map(Json::bin)
            .toList());
  }

  /**
   * Returns the figure that fills a bar. The bins come largest count first, but a search mixes
   * depths, and listed bins of different depths hold different amounts of noise.
   */
  private static double largest(Parameters parameters, List<Histogram.Count> bins) {
    return bins.stream()
        .limit(parameters.isListed() ? bins.size() : 1)
        .mapToDouble(bin -> parameters.estimator().bin(bin.values(), bin.count()).getEstimateHigh())
        .reduce(1, Math::max);
  }

  /** Returns the figures that only a collection with a helper has. Listed values hide no client. */
  private static Object helper(Snapshot snapshot, int depth) {
    Parameters parameters = snapshot.parameters();
    HelperEpoch epoch = new HelperEpoch(parameters, snapshot.status());
    Map<String, @Nullable Object> json =
        parameters.isListed() || !epoch.isForPublication()
            ? epoch.json()
            : epoch.json(snapshot.bins(Math.min(depth, parameters.depth())));
    json.put("reportsInclude", epoch.reportsInclude());
    return json;
  }

  private Http.Reply csv(Map<String, String> query) throws IOException {
    Snapshot snapshot = snapshot(query);
    Parameters parameters = snapshot.parameters();
    int depth = Ints.saturatedCast(number(query, "depth").orElse(0));
    // The byte-order mark makes Excel read it as UTF-8.
    StringWriter text = new StringWriter().append('\ufeff');
    Slice.ALL
        .sum(new EpochBins(parameters, snapshot.status(), depth, snapshot.bins(depth).stream()))
        .csv(new PrintWriter(text), SliceResult.ALL);
    return new Http.Reply(200, "text/csv; charset=utf-8", text.toString().getBytes(UTF_8))
        .with(
            "content-disposition",
            "attachment; filename=\""
                + parameters.id()
                + "-"
                + snapshot.status().getEpoch()
                + ".csv\"");
  }

  private Snapshot snapshot(Map<String, String> query) throws IOException {
    CollectionEngine engine = aggregator.collection(query.getOrDefault("collection", ""));
    OptionalLong epoch = number(query, "epoch");
    Snapshot snapshot =
        engine.snapshot(epoch.isPresent() ? epoch.getAsLong() : engine.latestEpoch());
    boolean awaitsBins =
        engine.parameters().usesHelper()
            && snapshot.status().getState() == EpochState.EPOCH_STATE_OPEN
            && snapshot.histogram().newest(1).isEmpty();
    OptionalLong closed =
        epoch.isEmpty() && awaitsBins
            ? HelperEpoch.latestClosed(engine.epochs())
            : OptionalLong.empty();
    return closed.isPresent() ? engine.snapshot(closed.getAsLong()) : snapshot;
  }

  private static OptionalLong number(Map<String, String> query, String name) {
    String text = query.getOrDefault(name, "");
    if (!text.matches("[0-9]{0,18}")) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, name + " must be a whole number");
    }
    return text.isEmpty() ? OptionalLong.empty() : OptionalLong.of(Long.parseLong(text));
  }

  private static List<String> prefix(String json) {
    try {
      return JsonParser.parseString(json).getAsJsonArray().asList().stream()
          .map(JsonElement::getAsString)
          .toList();
    } catch (RuntimeException e) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, "prefix must be a JSON list of values");
    }
  }

  private static Http.Reply json(Object value) {
    return new Http.Reply(200, "application/json", Json.line(value).getBytes(UTF_8));
  }

  private static Http.Reply asset(String name, String type) {
    try (InputStream in = requireNonNull(Dashboard.class.getResourceAsStream(name))) {
      return new Http.Reply(200, type + "; charset=utf-8", in.readAllBytes())
          .with("content-security-policy", POLICY);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
