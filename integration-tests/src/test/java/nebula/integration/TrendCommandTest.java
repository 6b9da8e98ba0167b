package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.ObjectArrays;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.grpc.stub.StreamObserver;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.ListCollectionsRequest;
import nebula.v1.ListCollectionsResponse;
import nebula.v1.ResultsServiceGrpc;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs {@code nebula trend} against a real aggregator. */
class TrendCommandTest {
  private final Parameters parameters = Fixtures.thresholdOnly("c", 3, 2, false);

  @TempDir Path directory;

  @Test
  void aHiddenValueIsAGapAndOnlyCompleteEpochsAreCompared() throws Exception {
    try (Servers servers = history()) {
      assertThat(points(servers))
          .containsExactly(
              "a,x,0,final,5.0,,false,",
              "a,x,1,final,5.0,,false,none",
              "a,x,2,final,9.0,,false,up",
              "a,x,3,provisional,3.0,,false,",
              "<b>,x,0,final,4.0,,false,",
              "<b>,x,1,final,,hidden,false,",
              "<b>,x,2,final,3.0,,false,",
              "<b>,x,3,provisional,,hidden,false,");
      assertThat(trend(servers).result()).contains("▲ up", "hidden", "provisional", "operator");
      assertThat(trend(servers, "--format", "html").result())
          .contains("<svg", "&lt;b&gt;", "class=\"hollow\"")
          .doesNotContain("<b>");
      JsonObject json =
          JsonParser.parseString(trend(servers, "--format", "json").result()).getAsJsonObject();
      assertThat(json.getAsJsonArray("epochs")).hasSize(4);
      assertThat(json.getAsJsonArray("series").get(1).toString())
          .contains("{\"epoch\":1,\"estimate\":null,");
    }
  }

  @Test
  void flagsChooseTheValuesAndTheEpochs() throws Exception {
    try (Servers servers = history()) {
      // Epoch 1 hides a value, so its sum is a lower bound, and is compared with no other.
      assertThat(points(servers, "--by", "a1", "--top", 1, "--until", "final"))
          .containsExactly(
              "x,0,final,9.0,,false,", "x,1,final,5.0,,true,", "x,2,final,12.0,,false,");
      assertThat(points(servers, "--where", "a0=a", "--where", "a1=gone", "--until", 1))
          .containsExactly("a,gone,0,final,3.0,,false,", "a,gone,1,final,,hidden,false,");
      assertThat(points(servers, "--depth", 1, "--top", 1, "--since", "2024-01-01T03:10:00Z"))
          .containsExactly("a,3,provisional,3.0,,false,");
      assertThat(trend(servers, "--since", 9).result()).contains("No value");
      assertThat(trend(servers, "--by", "os").error(2)).contains("no attribute \"os\"");
      assertThat(trend(servers, "--top", 101).error(2)).contains("from 1 to 100");
      assertThat(trend(servers, "--since", 2, "--until", 1).error(2)).contains("--since");
    }
  }

  @Test
  void anExpiredEpochIsAGapOfItsOwnAndIsNotExported() throws Exception {
    try (Servers servers = history()) {
      servers.aggregator.expireEndedBy(parameters.epochs().startOf(1));

      assertThat(points(servers)).startsWith("a,x,0,final,,expired,false,");
      Run export = Run.of("export", "c", "--results", Servers.address(servers.resultsPort));
      assertThat(export.result()).doesNotContain("\n0,").contains("\n1,");
      assertThat(export.err()).contains("Epoch 0: left out", "retention");
    }
  }

  @Test
  void anAggregatorThatIgnoresTheFilterGivesTheSameTrend() throws Exception {
    try (Servers servers = history()) {
      int older =
          servers.serve(
              new ResultsServiceGrpc.ResultsServiceImplBase() {
                @Override
                public void listCollections(
                    ListCollectionsRequest request, StreamObserver<ListCollectionsResponse> out) {
                  out.onNext(servers.stubs.results().listCollections(request));
                  out.onCompleted();
                }

                @Override
                public void getHistogram(
                    GetHistogramRequest request, StreamObserver<GetHistogramResponse> out) {
                  out.onNext(servers.stubs.histogram("c", request.getEpoch(), request.getDepth()));
                  out.onCompleted();
                }
              });

      assertThat(
              Run.of(
                      "trend",
                      "c",
                      "--results",
                      Servers.address(older),
                      "--where",
                      "a0=<b>",
                      "--top",
                      1)
                  .result())
          .contains("<b>")
          .isEqualTo(trend(servers, "--where", "a0=<b>", "--top", 1).result());
    }
  }

  /** Serves three closed epochs and an open one. */
  private Servers history() throws Exception {
    List<Map<List<String>, Integer>> epochs =
        List.of(
            Map.of(List.of("a", "x"), 5, List.of("<b>", "x"), 4, List.of("a", "gone"), 3),
            Map.of(List.of("a", "x"), 5, List.of("<b>", "x"), 2),
            Map.of(List.of("a", "x"), 9, List.of("<b>", "x"), 3),
            Map.of(List.of("a", "x"), 3));
    Servers servers = new Servers(directory, parameters);
    for (int epoch = 0; epoch < epochs.size(); epoch++) {
      servers.clock.set(parameters.epochs().closes(epoch - 1));
      servers.aggregator.collection("c").maintain();
      for (Map.Entry<List<String>, Integer> record : epochs.get(epoch).entrySet()) {
        String[] values = record.getKey().toArray(String[]::new);
        servers.stubs.submit(
            parameters, epoch, Fixtures.reports(parameters, epoch, record.getValue(), values));
      }
    }
    return servers;
  }

  /** Returns the CSV's rows without their times and intervals. */
  private static List<String> points(Servers servers, Object... flags) {
    return trend(servers, ObjectArrays.concat(flags, "--format=csv"))
        .result()
        .lines()
        .skip(1)
        .map(
            line ->
                line.replaceFirst(",2024[^,]*(,[^,]*,[^,]*),[^,]*,[^,]*", "$1")
                    .replace(",operator", ""))
        .toList();
  }

  private static Run trend(Servers servers, Object... flags) {
    Object[] first = {"trend", "c", "--results", Servers.address(servers.resultsPort)};
    return Run.of(ObjectArrays.concat(first, flags, Object.class));
  }
}
