package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.ObjectArrays;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import io.grpc.stub.BlockingClientCall;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import nebula.aggregator.internal.dashboard.Dashboard;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.HelperServer;
import nebula.testing.Fixtures;
import nebula.v1.DeliverRequest;
import nebula.v1.DeliverResponse;
import nebula.v1.DeliveryServiceGrpc;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Reads the results of a helper's deliveries through the command and the dashboard. */
class HelperHistogramCommandsTest {
  private final Parameters times =
      Fixtures.listed("times", 10, List.of(List.of("<5", "5..9", ">=9")));
  @TempDir Path directory;

  @Test
  void theLastCompleteEpochShowsUntilTheNextClosesAndClosingItEarlyIsMarked() throws Exception {
    try (Servers servers = new Servers(directory, times)) {
      HelperServer helper = servers.startHelper(directory.resolve("helper"), times);
      int dashboard = servers.serveHttp(new Dashboard(servers.aggregator)).getPort();
      Parameters pinned = servers.sealed(times);
      Path file =
          Files.writeString(
              directory.resolve("times.json"), CollectionJson.print(pinned.collection()));
      Run.inProcess(
              servers.clock,
              Map.of(),
              "a0,count\n<5,10\n>=9,30\n".getBytes(UTF_8),
              "submit",
              "--collection",
              file,
              "--helper",
              "http://localhost:" + helper.webPort,
              "--data-dir",
              directory.resolve("client"),
              "--file",
              "-")
          .result();
      assertThat(run(servers, "histogram").result()).contains("after the helper's delivery");
      assertThat(run(servers, "histogram", "--quantiles", 0.5).error(1))
          .contains("after the helper's delivery");

      servers.clock.set(times.epochs().windowOpens(0));
      helper.helper.maintain();
      Fixtures.await(
          "epoch 0 to close",
          () -> {
            servers.aggregator.collection("times").maintain();
            return servers.stubs.histogram("times", 0, 0).getStatus().hasClients();
          });
      servers.clock.set(times.epochs().windowOpens(1));
      BlockingClientCall<DeliverRequest, DeliverResponse> partial =
          DeliveryServiceGrpc.newBlockingV2Stub(servers.stubs.intake()).deliver();
      partial.write(
          DeliverRequest.newBuilder()
              .setCollectionId("times")
              .setEpoch(1)
              .setFingerprint(times.fingerprint())
              .setSealingKey(pinned.sealingKey(1))
              .addSealedReports(ByteString.copyFrom(new byte[times.layout().sealedBytes()]))
              .build());
      partial.halfClose();
      partial.read();

      JsonObject complete = run(servers, "histogram", "--format", "json").json();
      assertThat(complete.get("epoch").getAsLong()).isZero();
      // Six draws of noise, each within 2 of its mean.
      assertThat(complete.getAsJsonObject("clients").get("estimate").getAsDouble())
          .isBetween(28.0, 52.0);
      assertThat(run(servers, "histogram", "--quantiles", 0.5, "--format", "csv").result())
          .contains("0.5,>=9,");
      assertThat(RawHttp.get(dashboard, "/histogram.csv?collection=times"))
          .endsWith(run(servers, "histogram", "--format", "csv").result())
          .containsSubsequence("clients_high", "<5", "5..9", ">=9");
      assertThat(RawHttp.get(dashboard, "/api/v1/collections/times/histogram"))
          .contains("\"forPublication\": true")
          .containsSubsequence("<5", "5..9", ">=9");
      assertThat(run(servers, "close", "--epoch", 0).err()).isEmpty();

      Run closed = run(servers, "close", "--epoch", 1);
      assertThat(closed.err()).contains("loses every upload");
      assertThat(closed.result()).contains("incomplete delivery, not for publication");
      assertThat(RawHttp.get(dashboard, "/api/v1/collections/times/histogram"))
          .contains("\"epoch\": 1", "\"forPublication\": false", "\"clients\": null");
    }
  }

  private static Run run(Servers servers, String command, Object... flags) {
    Object[] first = {command, "times", "--results", Servers.address(servers.resultsPort)};
    return Run.inProcess(
        servers.clock, Map.of(), new byte[0], ObjectArrays.concat(first, flags, Object.class));
  }
}
