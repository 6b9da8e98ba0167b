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
import java.util.Optional;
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
  void aRequestDecodesLittleAndLaterStepsCorrectTheCheapestGroupFirst() throws Exception {
    List<Report> reports = new ArrayList<>();
    for (String value : List.of("garbage", "trash", "waste")) {
      reports.addAll(Fixtures.reports(flat, 0, 300, value));
    }
    reports.addAll(Fixtures.reports(flat, 0, 1, "good"));
    reports.replaceAll(report -> Fixtures.withWrongShare(report, random));
    reports.addAll(Fixtures.reports(flat, 0, THRESHOLD + 1, "good"));
    TagIndex index = indexOf(flat, reports);
    assertThat(counts(flat, index)).isEmpty();
    long promised = index.heapBytes();

    List<Runnable> changes = new ArrayList<>();
    index.correct(
        1,
        change -> {
          changes.add(change);
          change.run();
        });
    assertThat(counts(flat, index)).containsExactly(entry("good", THRESHOLD + 2L));
    assertThat(changes).isNotEmpty();
    assertThat(index.heapBytes()).isLessThanOrEqualTo(promised);
  }

  @Test
  void closingStopsCorrectingWhenItsBudgetIsSpent() {
    Corrections corrections = new Corrections(THRESHOLD);
    for (int group = 0; group < 100; group++) {
      corrections.defer(new Corrections.Attempt(new GroupKey(0, group, 0, 0), new Group(), 517));
    }
    corrections.beginClosing(0);
    int attempts = 0;
    for (var next = corrections.poll(); next.isPresent(); next = corrections.poll()) {
      corrections.pay(corrections.shares(next.get().tried(), 1044));
      attempts++;
    }
    assertThat(attempts).isEqualTo(24);
    assertThat(corrections.isDone()).isFalse();
  }

  @ParameterizedTest
  @CsvSource({"true", "false"})
  void noReportAddsMoreThanItsBoundAndARecountGivesTheSameBins(boolean isNested) throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("any", THRESHOLD, 3, isNested);
    List<Report> reports = new ArrayList<>();
    for (int record = 0; record < 60; record++) {
      List<Report> group =
          Fixtures.reports(
              parameters,
              0,
              1 + record % 13,
              "first" + record % 9,
              "s" + record % 20,
              "t" + record);
      if (record % 4 == 0) {
        group.set(0, Fixtures.withWrongShare(group.get(0), random));
      }
      reports.addAll(group);
    }
    reports.addAll(List.copyOf(reports.subList(0, 100)));
    Collections.shuffle(reports, random);
    ReportBatch all = Fixtures.packed(parameters, reports);
    TagIndex index = indexOf(parameters, List.of());
    for (int i = 0; i < all.size(); i++) {
      long before = index.heapBytes();
      ReportBatch one = all.slice(i, 1);
      index.add(
          one,
          index.identities().addAll(index.identities().codes(one)),
          unused -> PackedReport.of(one.get(0)));
      assertThat(index.heapBytes() - before).isLessThanOrEqualTo(index.footprint().ofNextReport());
    }
    long accepted = index.heapBytes();
    assertThat(accepted).isLessThanOrEqualTo(index.footprint().indexed(all.size()));
    index.recoverRemaining();
    assertThat(index.heapBytes()).isLessThanOrEqualTo(accepted);

    for (int indexed : List.of(0, 200)) {
      TagIndex sorted = indexOf(parameters, reports.subList(0, indexed));
      sorted.recount(
          IntStream.range(0, all.size()).mapToObj(i -> PackedReport.of(all.get(i))).toList());
      assertThat(counts(parameters, sorted)).isNotEmpty().isEqualTo(counts(parameters, index));
      assertThat(sorted.heapBytes()).isLessThanOrEqualTo(sorted.footprint().recounted(all.size()));
    }
  }

  @Test
  void sortingKeepsApartGroupsWhoseDigestsAreEqual() throws Exception {
    ReportBatch batch = Fixtures.packed(flat, Fixtures.reports(flat, 0, 20, "v"));
    List<PackedReport> stored =
        IntStream.range(0, 20).mapToObj(i -> PackedReport.of(batch.get(i))).toList();
    List<List<Integer>> groups = new ArrayList<>();
    SortedReports.distinct(stored, new KeyedHash(1, 2))
        .forEachGroup(
            report -> Optional.of(new GroupKey(0, stored.indexOf(report) % 3, 0, 0)),
            7,
            (key, group) -> groups.add(group.stream().map(stored::indexOf).toList()));
    assertThat(groups)
        .containsExactly(List.of(0, 3, 6, 9, 12, 15, 18), List.of(1, 4, 7, 10, 13, 16, 19));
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
