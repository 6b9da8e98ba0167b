package nebula.aggregator.internal.dashboard;

import io.grpc.Status;
import java.io.IOException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.EngineResults;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochList;
import nebula.results.internal.Export;
import nebula.results.internal.ResultSource;
import nebula.results.internal.Trend;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.Refusal;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;
import nebula.text.internal.Words;
import nebula.v1.EpochState;
import org.jspecify.annotations.Nullable;

/** The read-only routes that docs/api.md describes. */
record Api(Aggregator aggregator) {
  private static final String COLLECTIONS = "/api/v1/collections";
  private static final Pattern RESOURCE = Pattern.compile(COLLECTIONS + "/([^/]+)/([^/]+)");
  private static final int NEWEST = 6;

  void answer(Http.Request request, Http.Response response) throws IOException {
    Answer answer;
    try {
      answer = route(request.path(), new Query(request.query()));
    } catch (IllegalArgumentException e) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT, SafeText.forTerminal(String.valueOf(e.getMessage())));
    }
    answer.write(response);
  }

  private Answer route(String path, Query query) throws IOException {
    if (path.equals("/histogram.csv")) {
      return Histograms.download(
          new EngineResults(aggregator.collection(query.text("collection"))), query);
    }
    if (path.equals(COLLECTIONS)) {
      query.allowOnly();
      return Answer.json(
          Json.object(
              "collections",
              aggregator.collections().stream().map(one -> describe(one.parameters())).toList()));
    }
    Matcher resource = RESOURCE.matcher(path);
    if (!resource.matches()) {
      throw new Refusal(
          Status.Code.NOT_FOUND, "the dashboard is at /, and its API begins at " + COLLECTIONS);
    }
    CollectionEngine engine = aggregator.collection(resource.group(1));
    ResultSource source = new EngineResults(engine);
    return switch (resource.group(2)) {
      case "epochs" -> epochs(source, query);
      case "histogram" -> Histograms.answer(source, query);
      case "newest" -> newest(engine, query);
      case "trend" -> trend(source, query);
      case "export" -> export(source, query);
      case "export-notes" ->
          Answer.json(Json.object("notes", plan(source, query).notes(format(query))));
      default ->
          throw new Refusal(
              Status.Code.NOT_FOUND,
              "a collection has epochs, histogram, newest, trend, export and export-notes");
    };
  }

  private static Map<String, @Nullable Object> describe(Parameters parameters) {
    return Json.object(
        "collection", parameters.id(),
        "attributes", parameters.attributeNames(),
        "nested", parameters.collection().getNested(),
        "kind", parameters.usesHelper() ? Words.kind(parameters) : null,
        "guarantee", Words.guarantee(parameters));
  }

  private static Answer epochs(ResultSource source, Query query) throws IOException {
    query.allowOnly();
    return Answer.json(EpochList.read(source).json());
  }

  /** A closed epoch does not keep the order in which its values were revealed. */
  private static Answer newest(CollectionEngine engine, Query query) throws IOException {
    query.allowOnly("epoch");
    long epoch = query.epoch(new EngineResults(engine));
    boolean open =
        engine.epochs().stream()
            .anyMatch(
                status ->
                    status.getEpoch() == epoch && status.getState() == EpochState.EPOCH_STATE_OPEN);
    return Answer.json(
        Json.object(
            "epoch",
            epoch,
            "values",
            open ? engine.snapshot(epoch).histogram().newest(NEWEST) : List.of()));
  }

  private static Answer trend(ResultSource source, Query query) throws IOException {
    query.allowOnly("where", "by", "depth", "top", "since", "until", "format");
    boolean csv = query.format("json", "csv").equals("csv");
    Trend trend =
        Trend.read(
            source,
            query.slice(source),
            query.number("top", Trend.DEFAULT_TOP),
            query.since().since(source),
            query.until(source));
    return csv
        ? Answer.spreadsheet(source.parameters().id() + "-trend", trend::printCsv)
        : Answer.json(trend.json());
  }

  private static Answer export(ResultSource source, Query query) throws IOException {
    Export.Format format = format(query);
    Export export = plan(source, query);
    return Answer.file(
        source.parameters().id() + "-export",
        format.name().toLowerCase(Locale.ROOT),
        out -> export.write(out, format));
  }

  private static Export plan(ResultSource source, Query query) throws IOException {
    query.allowOnly("since", "depth", "format");
    return Export.plan(source, query.since(), query.number("depth", 0));
  }

  private static Export.Format format(Query query) {
    return Export.Format.valueOf(query.format("csv", "jsonl").toUpperCase(Locale.ROOT));
  }
}
