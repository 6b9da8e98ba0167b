package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.ImmutableList;
import io.grpc.ManagedChannel;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.health.v1.HealthGrpc;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.Attribute;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.Report;
import nebula.v1.SubmitResponse;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class EmbeddedAggregatorTest extends AggregatorContract {
  @TempDir Path directory;
  private Servers servers;

  @Override
  Stubs serve(Parameters... collections) throws IOException {
    servers = new Servers(directory, collections);
    return servers.stubs;
  }

  @Override
  void awaitCounts(Stubs stubs, Parameters parameters, Map<String, Long> expected) {
    assertThat(stubs.counts(parameters, 0)).isEqualTo(expected);
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void theResponseTellsNewReportsFromDuplicates() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("again", THRESHOLD, 1, false);
    Stubs stubs = serve(parameters);
    List<Report> reports = Fixtures.reports(parameters, 0, 3, "v");
    stubs.submit(parameters, 0, reports.subList(0, 1));
    reports.add(reports.get(2));
    assertThat(stubs.submit(parameters, 0, reports))
        .isEqualTo(SubmitResponse.newBuilder().setAccepted(2).setDuplicates(2).build());
  }

  @Test
  void theTimerClosesAnEpochWithNoTraffic() throws Exception {
    Parameters parameters = Fixtures.thresholdOnly("quiet", THRESHOLD, 1, false);
    Stubs stubs = serve();
    servers.aggregator.serve(parameters);
    stubs.submit(parameters, 0, Fixtures.reports(parameters, 0, 1, "v"));
    Path journal = directory.resolve("data/quiet/0.journal");
    assertThat(journal).exists();
    servers.clock.set(parameters.epochs().closes(0));
    Fixtures.await("the erasure", () -> Files.notExists(journal));
    assertThat(stubs.histogram("quiet", 0, 0).getStatus().getState())
        .isEqualTo(EpochState.EPOCH_STATE_CLOSED);
  }

  @Test
  void aLargeHistogramComesInChunksLargestBinFirst() throws Exception {
    Parameters wide =
        Fixtures.changed(
            Fixtures.thresholdOnly("wide", 2, 1, false),
            collection ->
                collection.setAttributes(0, Attribute.newBuilder().setName("a").setMaxBytes(4000)));
    Stubs stubs = serve(wide);
    for (int i = 0; i < 100; i++) {
      stubs.submit(wide, 0, Fixtures.reports(wide, 0, 2 + i % 3, i + "x".repeat(3900)));
    }
    List<GetHistogramResponse> chunks =
        ImmutableList.copyOf(
            stubs
                .results()
                .getHistogram(GetHistogramRequest.newBuilder().setCollectionId("wide").build()));
    assertThat(chunks).hasSizeGreaterThan(1);
    assertThat(chunks.stream().flatMap(chunk -> chunk.getBinsList().stream()).map(Bin::getCount))
        .hasSize(100)
        .isSortedAccordingTo(Comparator.reverseOrder());
  }

  @Test
  void everyPortServesHealthAndBothVersionsOfReflection() throws Exception {
    serve();
    for (int port : List.of(servers.randomnessPort, servers.submitPort, servers.resultsPort)) {
      ManagedChannel channel = servers.channel(port);
      assertThat(
              HealthGrpc.newBlockingV2Stub(channel)
                  .check(HealthCheckRequest.getDefaultInstance())
                  .getStatus())
          .isEqualTo(ServingStatus.SERVING);
      var current =
          io.grpc.reflection.v1.ServerReflectionGrpc.newBlockingV2Stub(channel)
              .serverReflectionInfo();
      current.write(
          io.grpc.reflection.v1.ServerReflectionRequest.newBuilder().setListServices("").build());
      assertThat(current.read().toString()).contains("nebula.v1.");
      var older =
          io.grpc.reflection.v1alpha.ServerReflectionGrpc.newBlockingV2Stub(channel)
              .serverReflectionInfo();
      older.write(
          io.grpc.reflection.v1alpha.ServerReflectionRequest.newBuilder()
              .setListServices("")
              .build());
      assertThat(older.read().toString()).contains("nebula.v1.");
    }
  }
}
