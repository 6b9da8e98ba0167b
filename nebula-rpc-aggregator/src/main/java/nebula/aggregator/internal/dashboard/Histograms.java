package nebula.aggregator.internal.dashboard;

import com.google.common.collect.Lists;
import java.io.IOException;
import java.text.Normalizer;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import nebula.results.internal.ResultSource;
import nebula.results.internal.Slice;
import nebula.results.internal.SliceCsv;
import nebula.results.internal.SliceResult;
import org.jspecify.annotations.Nullable;

/** Answers for one epoch. Search and paging are done here, so that the page stays small. */
final class Histograms {
  private Histograms() {}

  static Answer answer(ResultSource source, Query query) throws IOException {
    if (query.format("json", "csv").equals("csv")) {
      query.allowOnly("epoch", "where", "by", "depth", "top", "format");
      return download(source, query);
    }
    query.allowOnly("epoch", "where", "by", "depth", "top", "format", "search", "offset", "limit");
    int top = query.number("top", SliceResult.ALL);
    int offset = query.number("offset", 0);
    int limit = query.number("limit", Integer.MAX_VALUE);
    SliceResult result = query.slice(source).read(source, query.epoch(source));
    List<Slice.Row> found = search(result.shown(top), query.text("search"));
    List<Slice.Row> page = found.stream().skip(offset).limit(limit).toList();
    Map<String, @Nullable Object> json = result.json(0);
    json.put("bins", Lists.transform(page, SliceResult::json));
    json.put("total", found.size());
    json.put("offset", offset);
    json.put(
        "largest", found.stream().mapToDouble(row -> row.bin().getEstimateHigh()).max().orElse(0));
    return Answer.json(json);
  }

  static Answer download(ResultSource source, Query query) throws IOException {
    int top = query.number("top", SliceResult.ALL);
    long epoch = query.epoch(source);
    SliceCsv csv = SliceCsv.of(query.slice(source), source, epoch, top);
    return Answer.spreadsheet(source.parameters().id() + "-" + epoch, csv::print);
  }

  /** Keeps the rows in which some value holds the text, in any letter case. */
  private static List<Slice.Row> search(List<Slice.Row> rows, String text) {
    if (text.isEmpty()) {
      return rows;
    }
    String wanted = Normalizer.normalize(text, Normalizer.Form.NFC).toLowerCase(Locale.ROOT);
    return rows.stream()
        .filter(
            row ->
                row.values().stream()
                    .anyMatch(value -> value.toLowerCase(Locale.ROOT).contains(wanted)))
        .toList();
  }
}
