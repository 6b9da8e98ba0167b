package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import nebula.aggregator.internal.dashboard.Dashboard;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Tokens;
import nebula.testing.Fixtures;
import nebula.v1.Attribute;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DashboardTest {
  private final Parameters places =
      Fixtures.changed(
          Fixtures.thresholdOnly("a-few", 2, 2, true),
          collection ->
              collection.setAttributes(
                  0, Attribute.newBuilder().setName("<b>name</b>").setMaxBytes(32)));
  private final Parameters large = Fixtures.thresholdOnly("large", 2, 1, false);

  @TempDir Path directory;

  @Test
  void thePageShowsTextAsTextAndWorksByKeyboardWithAHundredThousandBins() throws Exception {
    Tools.require();
    BinTree bins = new BinTree(large);
    for (int i = 0; i < 100_000; i++) {
      bins.restore(-1, "v" + i, 2 + i % 1000);
    }
    new DiskStorage(directory.resolve("data"), Primitives.standard())
        .open(large)
        .finish(
            new FinalHistogram(
                large,
                EpochStatus.newBuilder()
                    .setState(EpochState.EPOCH_STATE_CLOSED)
                    .setReports(50_150_000)
                    .build(),
                bins));
    String token = Run.of("token", directory.resolve("tokens")).result().strip();
    try (Servers servers = new Servers(directory, places, large);
        Processes processes = new Processes(directory)) {
      servers.stubs.submit(places, 0, Fixtures.reports(places, 0, 9, "common", "=1+1"));
      servers.stubs.submit(
          places, 0, Fixtures.reports(places, 0, 4, "<script>alert(1)</script>", "x"));
      int port =
          servers
              .own(
                  new HttpListener(
                      Port.local("http")
                          .with(new Access(null, false, new Tokens(directory.resolve("tokens")))),
                      new Dashboard(servers.aggregator),
                      0,
                      true))
              .port();
      Processes.Running browser =
          processes.start(
              Map.of(),
              List.of(
                  "node",
                  Fixtures.projectFile("integration-tests/browser/dashboard.js"),
                  "http://127.0.0.1:" + port + "/",
                  token));
      Fixtures.await(
          "the browser", () -> Files.size(browser.out()) > 0 || !browser.process().isAlive());
      servers.stubs.submit(places, 0, Fixtures.reports(places, 0, 20, "latecomer", "x"));
      assertThat(browser.finish().result()).isEqualTo("reveal\n");
    }
  }

  @Test
  void wrongQueriesAreNamedAndThePageLoadsNothingFromElsewhere() throws Exception {
    try (Servers servers = new Servers(directory, places)) {
      int port = servers.serveHttp(new Dashboard(servers.aggregator)).getPort();
      assertThat(RawHttp.get(port, "/")).contains("content-security-policy: default-src 'none'");
      assertThat(RawHttp.get(port, "/histogram.csv?collection=%3Cscript%3E"))
          .startsWith("HTTP/1.1 404")
          .doesNotContain("script");
      assertThat(RawHttp.get(port, "/histogram.csv?collection=a-few&depth=3"))
          .startsWith("HTTP/1.1 400")
          .contains("from 1 to 2");
      assertThat(RawHttp.get(port, "/internal/bins?collection=a-few&epoch=x"))
          .contains("epoch must be a whole number");
      assertThat(RawHttp.get(port, "/internal/bins?collection=a-few&prefix=%7B"))
          .contains("prefix must be");
      assertThat(RawHttp.get(port, "/internal/bins?collection=%zz")).startsWith("HTTP/1.1 400");
    }
  }
}
