package nebula.aggregator.internal.index;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.entry;

import com.google.common.hash.Hashing;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import nebula.crypto.internal.Span;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.testing.Fixtures;
import nebula.v1.Report;
import nebula.v1.Share;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TagIndexTest {
  private static final int THRESHOLD = 5;

  private final Parameters flat = Fixtures.thresholdOnly("flat", THRESHOLD, 1, false);
  private final Parameters nested = Fixtures.thresholdOnly("nested", THRESHOLD, 3, true);
  private final Random random = new Random(1);

  @Test
  void theKnownReportsGiveTheKnownBins() throws Exception {
    JsonArray cases =
        JsonParser.parseString(Files.readString(Fixtures.projectFile("vectors/reports.json")))
            .getAsJsonObject()
            .getAsJsonArray("cases");
    assertThat(cases).isNotEmpty();
    for (JsonElement item : cases) {
      JsonObject known = item.getAsJsonObject();
      Parameters parameters =
          new Parameters(CollectionSpec.parse(known.get("collection").toString()).toProto());
      List<Report> reports = new ArrayList<>();
      known
          .getAsJsonArray("records")
          .forEach(
              record ->
                  record
                      .getAsJsonObject()
                      .getAsJsonArray("reports")
                      .forEach(report -> reports.add(report(report.getAsJsonObject()))));
      Map<String, Long> expected = new HashMap<>();
      for (JsonElement bin : known.getAsJsonArray("bins")) {
        expected.put(
            bin.getAsJsonObject().getAsJsonArray("values").asList().stream()
                .map(JsonElement::getAsString)
                .collect(Collectors.joining("/")),
            bin.getAsJsonObject().get("count").getAsLong());
      }
      assertThat(closedCounts(parameters, reports)).isEqualTo(expected);
    }
  }

  @ParameterizedTest
  @CsvSource({"1, 0", "1, 4", "3, 0", "7, 1", "40, 0", "200, 3"})
  void wrongSharesAreCorrectedUpToTheBoundInAnyOrder(int errors, int spare) throws Exception {
    int size = THRESHOLD + 2 * errors + spare;
    List<Report> reports = Fixtures.reports(flat, 0, size, "common");
    for (int i = 0; i < errors; i++) {
      reports.set(i, Fixtures.withWrongShare(reports.get(i), random));
    }
    assertThat(closedCounts(flat, reports)).containsExactly(entry("common", (long) size));
    Collections.shuffle(reports, random);
    assertThat(closedCounts(flat, reports)).containsExactly(entry("common", (long) size));
  }

  @Test
  void aGroupThatIsAllGarbageLeavesTheOthersExact() throws Exception {
    List<Report> reports = Fixtures.reports(flat, 0, 1000, "garbage");
    reports.replaceAll(report -> Fixtures.withWrongShare(report, random));
    reports.addAll(Fixtures.reports(flat, 0, 7, "good"));
    Collections.shuffle(reports, random);
    assertThat(closedCounts(flat, reports)).containsExactly(entry("good", 7L));
  }

  @Test
  void aWrongCiphertextNeitherRelabelsNorBlocksAGroup() throws Exception {
    ByteString other = Fixtures.reports(flat, 0, 1, "other").get(0).getCiphertext();
    List<Report> reports = Fixtures.reports(flat, 0, 2 * THRESHOLD, "real");
    reports
        .subList(0, THRESHOLD)
        .replaceAll(report -> report.toBuilder().setCiphertext(other).build());
    assertThat(closedCounts(flat, reports)).containsExactly(entry("real", (long) THRESHOLD));
  }

  @Test
  void aReportWhoseNextLayerDoesNotOpenCountsDownToTheLastGoodOne() throws Exception {
    List<Report> reports = Fixtures.reports(nested, 0, THRESHOLD + 2, "a", "b", "c");
    for (int layer = 0; layer < 2; layer++) {
      Report report = reports.get(layer);
      reports.set(
          layer,
          report.toBuilder()
              .setNestedLayers(
                  layer, ByteString.copyFrom(new byte[report.getNestedLayers(layer).size()]))
              .build());
    }
    assertThat(closedCounts(nested, reports)).isEqualTo(Map.of("a", 7L, "a/b", 6L, "a/b/c", 5L));
  }

  @Test
  void closingRecoversFromTheFirstLayerDown() throws Exception {
    List<Report> reports = Fixtures.reports(nested, 0, THRESHOLD + 6, "a", "b", "c");
    reports.subList(0, 3).replaceAll(report -> Fixtures.withWrongShare(report, random));
    TagIndex index = indexOf(nested, reports);
    assertThat(counts(nested, index)).isEmpty();
    index.recoverRemaining();
    assertThat(counts(nested, index)).isEqualTo(Map.of("a", 11L, "a/b", 11L, "a/b/c", 11L));
  }

  @Test
  void groupsWithEqualValuesAddUpInOneBin() throws Exception {
    List<Report> reports = Fixtures.reports(flat, 0, 5, "same");
    reports.addAll(Fixtures.reports(flat, 1, 6, "same"));
    assertThat(closedCounts(flat, reports)).containsExactly(entry("same", 11L));
  }

  @Test
  void theKeyedHashIsSipHash() {
    for (int length = 16; length < 300; length++) {
      byte[] bytes = new byte[length];
      random.nextBytes(bytes);
      Span span = Span.of(bytes);
      assertThat(new KeyedHash(7, -9).of(span.word(0), span.word(8), span.slice(16, length - 16)))
          .isEqualTo(Hashing.sipHash24(7, -9).hashBytes(bytes).asLong());
    }
  }

  @Test
  void aCascadeRunsThroughTheDeepestCollection() throws Exception {
    Parameters deep = Fixtures.thresholdOnly("deep", 2, 1024, true);
    TagIndex index =
        indexOf(
            deep,
            Fixtures.reports(deep, 0, 2, Collections.nCopies(1024, "v").toArray(String[]::new)));
    assertThat(index.bins().snapshot().bins(1024))
        .extracting(Histogram.Count::count)
        .containsExactly(2L);
  }

  private static Map<String, Long> closedCounts(Parameters parameters, List<Report> reports)
      throws Exception {
    TagIndex index = indexOf(parameters, reports);
    index.recoverRemaining();
    return counts(parameters, index);
  }

  private static TagIndex indexOf(Parameters parameters, List<Report> reports) throws Exception {
    TagIndex index = new TagIndex(Fixtures.seeded(2), parameters, new KeyedHash(1, 2));
    ReportBatch batch = Fixtures.packed(parameters, reports);
    index.add(
        batch,
        index.identities().addAll(index.identities().codes(batch)),
        i -> PackedReport.of(batch.get(i)));
    return index;
  }

  private static Map<String, Long> counts(Parameters parameters, TagIndex index) {
    return IntStream.rangeClosed(
            parameters.collection().getNested() ? 1 : parameters.depth(), parameters.depth())
        .mapToObj(index.bins().snapshot()::bins)
        .flatMap(List::stream)
        .collect(Collectors.toMap(bin -> String.join("/", bin.values()), Histogram.Count::count));
  }

  private static Report report(JsonObject known) {
    Function<JsonElement, ByteString> hex = element -> ByteString.fromHex(element.getAsString());
    return Report.newBuilder()
        .setTag(hex.apply(known.get("tag")))
        .setCiphertext(hex.apply(known.get("ciphertext")))
        .setShare(
            Share.newBuilder().setX(hex.apply(known.get("x"))).setY(hex.apply(known.get("y"))))
        .addAllNestedLayers(
            known.getAsJsonArray("nestedLayers").asList().stream().map(hex).toList())
        .build();
  }
}
