package nebula.integration;

import static java.util.stream.Collectors.toMap;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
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
  private static final String API = "/api/v1/collections/";

  private final Parameters places =
      Fixtures.changed(
          Fixtures.thresholdOnly("a-few", 2, 2, true),
          collection ->
              collection.setAttributes(
                  0, Attribute.newBuilder().setName("<b>name</b>").setMaxBytes(32)));
  private final Parameters large = Fixtures.thresholdOnly("large", 2, 1, false);
  private final Parameters past = Fixtures.thresholdOnly("past", 2, 1, false);

  @TempDir Path directory;

  @Test
  void thePageShowsValuesTrendsAndTheExportOnAPhoneAndByKeyboard() throws Exception {
    Tools.require();
    storeFinal(
        large,
        0,
        IntStream.range(0, 100_000).boxed().collect(toMap(i -> "v" + i, i -> 2 + i % 1000)));
    storePast();
    String token = Run.of("token", directory.resolve("tokens")).result().strip();
    try (Servers servers = new Servers(directory, places, large, past);
        Processes processes = new Processes(directory)) {
      servers.clock.set(past.epochs().closes(2));
      long now = places.epochs().at(servers.clock.instant());
      servers.stubs.submit(places, now, Fixtures.reports(places, now, 9, "common", "=1+1"));
      servers.stubs.submit(
          places, now, Fixtures.reports(places, now, 4, "<script>alert(1)</script>", "x"));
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
      servers.stubs.submit(places, now, Fixtures.reports(places, now, 20, "latecomer", "x"));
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
      assertThat(RawHttp.get(port, "/" + "x".repeat(5000))).contains("more than 4096 bytes");
      Map<String, String> causes =
          Map.of(
              "histogram?epoch=x", "an epoch is a number",
              "histogram?epoch=final", "no final epoch",
              "histogram?were=a1=x", "no parameter \"were\"",
              "histogram?by=%1Bnone", "no attribute \"\\u001b",
              "histogram?limit=-1", "limit must be a whole number",
              "histogram?top=1&top=2", "more than once",
              "histogram?where=%zz", "wrong escape",
              "trend?top=101", "from 1 to 100",
              "export?format=xml", "csv or jsonl",
              "export?where=a1=x", "no parameter");
      for (Map.Entry<String, String> wrong : causes.entrySet()) {
        assertThat(RawHttp.get(port, API + "a-few/" + wrong.getKey()))
            .startsWith("HTTP/1.1 400")
            .contains(wrong.getValue());
      }
    }
  }

  @Test
  void theApiAnswersAsTheCommandDoes() throws Exception {
    storePast();
    try (Servers servers = new Servers(directory, past)) {
      servers.clock.set(past.epochs().closes(2));
      int port = servers.serveHttp(new Dashboard(servers.aggregator)).getPort();
      JsonObject histogram = json(port, "histogram?epoch=final&where=a0=steady&where=a0=comeback");
      assertThat(histogram.remove("total").getAsInt()).isEqualTo(2);
      histogram.remove("offset");
      histogram.remove("largest");
      assertThat(histogram)
          .isEqualTo(
              run(
                      servers,
                      "histogram --epoch final --where a0=steady --where a0=comeback --format json")
                  .json());
      assertThat(body(port, "histogram?epoch=2&format=csv"))
          .contains("comeback")
          .endsWith(run(servers, "histogram --epoch 2 --format csv").result());
      assertThat(body(port, "histogram?epoch=2&format=csv&top=1")).doesNotContain("comeback");
      assertThat(json(port, "epochs")).isEqualTo(run(servers, "epochs --format json").json());
      assertThat(json(port, "trend?since=1&until=2"))
          .isEqualTo(run(servers, "trend --since 1 --until 2 --format json").json());
      assertThat(body(port, "export?since=1&format=jsonl"))
          .contains("comeback")
          .isEqualTo(run(servers, "export --since 1 --format jsonl").result());
      assertThat(body(port, "histogram?epoch=2&offset=1&limit=1"))
          .contains("comeback")
          .doesNotContain("steady");
    }
  }

  @Test
  void anEpochOfHiddenReportsLeavesNoTraceInTheLatestExport() throws Exception {
    storePast();
    storeFinal(past, 3, Map.of());
    try (Servers servers = new Servers(directory, past)) {
      servers.clock.set(past.epochs().closes(3));
      int port = servers.serveHttp(new Dashboard(servers.aggregator)).getPort();
      assertThat(body(port, "export?since=final"))
          .contains("steady")
          .isEqualTo(body(port, "export?since=2"));
    }
  }

  private static String body(int port, String resource) throws IOException {
    String reply = RawHttp.get(port, API + "past/" + resource);
    assertThat(reply).startsWith("HTTP/1.1 200");
    return reply.substring(reply.indexOf("\r\n\r\n") + 4);
  }

  private static JsonObject json(int port, String resource) throws IOException {
    return JsonParser.parseString(body(port, resource)).getAsJsonObject();
  }

  private static Run run(Servers servers, String command) {
    Object[] arguments =
        (command + " past --results " + Servers.address(servers.resultsPort)).split(" ", -1);
    return Run.inProcess(servers.clock, Map.of(), new byte[0], arguments);
  }

  /** One value rises in the last epoch, and another is hidden in the middle one. */
  private void storePast() throws IOException {
    storeFinal(past, 0, Map.of("steady", 500, "comeback", 40));
    storeFinal(past, 1, Map.of("steady", 500));
    storeFinal(past, 2, Map.of("steady", 900, "comeback", 40));
  }

  private void storeFinal(Parameters parameters, long epoch, Map<String, Integer> counts)
      throws IOException {
    BinTree bins = new BinTree(parameters);
    counts.forEach((value, count) -> bins.restore(-1, value, count));
    EpochStatus status =
        EpochStatus.newBuilder()
            .setEpoch(epoch)
            .setState(EpochState.EPOCH_STATE_CLOSED)
            .setReports(counts.values().stream().mapToLong(count -> count).sum())
            .build();
    new DiskStorage(directory.resolve("data"), Primitives.standard())
        .open(parameters)
        .finish(new FinalHistogram(parameters, status, bins));
  }
}
