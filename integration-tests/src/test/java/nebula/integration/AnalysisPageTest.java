package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.testing.Fixtures;
import nebula.v1.Attribute;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs the commands of the analyst's page on its made-up collection. They need weeks of epochs, so
 * they run in this process on a fake clock, and not in {@link DocsTest}.
 */
class AnalysisPageTest {
  private static final int CLOSED_WEEKS = 6;
  private static final int CLIENTS = 8000;
  private static final Pattern EXAMPLE =
      Pattern.compile("(?m)^\\$ nebula (.*)\n((?:(?!\\$ |```).*\n)*)");

  static final Parameters LOADS =
      Fixtures.changed(
          Fixtures.sampled("loads"),
          collection ->
              collection
                  .clearAttributes()
                  .addAttributes(Attribute.newBuilder().setName("browser").setMaxBytes(8))
                  .addAttributes(Attribute.newBuilder().setName("ms").setMaxBytes(12))
                  .setSchedule(
                      new Epochs(
                              Instant.parse("2026-01-05T00:00:00Z"),
                              Duration.ofDays(7),
                              Duration.ofDays(1),
                              Duration.ofHours(1))
                          .toProto()));

  @TempDir Path directory;

  @Test
  void eachCommandPrintsWhatThePageShows() throws Exception {
    List<MatchResult> examples =
        EXAMPLE
            .matcher(Files.readString(Fixtures.projectFile("docs/analysis.md")))
            .results()
            .toList();
    assertThat(examples).isNotEmpty();
    try (Servers servers = new Servers(directory, LOADS)) {
      fill(servers);
      for (MatchResult example : examples) {
        Run run =
            Run.inProcess(
                servers.clock,
                Map.of("NEBULA_RESULTS", Servers.address(servers.resultsPort)),
                new byte[0],
                (Object[]) example.group(1).replace("'", "").split(" "));
        assertThat(lines(run.err() + run.result()))
            .as(example.group(1))
            .containsSubsequence(lines(example.group(2)));
      }
    }
  }

  /** The page marks the lines that it leaves out with an ellipsis. */
  private static List<String> lines(String text) {
    return text.lines().map(String::strip).filter(line -> !line.equals("…")).toList();
  }

  /** Sends the sampled clients of each week, and leaves the last week open. */
  static void fill(Servers servers) throws Exception {
    Random random = new Random(1);
    for (int week = 0; week <= CLOSED_WEEKS; week++) {
      servers.clock.set(LOADS.epochs().startOf(week));
      Map<List<String>, Integer> sampled = new HashMap<>();
      for (int client = 0; client < (week < CLOSED_WEEKS ? CLIENTS : CLIENTS / 4); client++) {
        if (random.nextDouble() < LOADS.samplingRate()) {
          sampled.merge(record(week, random), 1, Integer::sum);
        }
      }
      // SecureRandom ignores a seed of zero.
      List<Report> reports =
          new ArrayList<>(Dummies.draw(Fixtures.seeded(Math.max(1, week)), LOADS));
      for (Map.Entry<List<String>, Integer> group : sampled.entrySet()) {
        reports.addAll(
            Fixtures.reports(LOADS, week, group.getValue(), group.getKey().toArray(String[]::new)));
      }
      servers.stubs.submit(LOADS, week, reports);
    }
    servers.clock.set(LOADS.epochs().closes(CLOSED_WEEKS - 1));
    Fixtures.await(
        "the weeks to close",
        () -> {
          servers.aggregator.collection("loads").maintain();
          return servers.stubs.histogram("loads", CLOSED_WEEKS - 1, 0).getStatus().getState()
              == EpochState.EPOCH_STATE_CLOSED;
        });
  }

  /** Vivaldi grows from week to week, and Safari's pages slow down in week 4. */
  private static List<String> record(int week, Random random) {
    double pick = random.nextDouble();
    String browser =
        pick < 0.004 + 0.016 * week
            ? "Vivaldi"
            : pick < 0.55 ? "Chrome" : pick < 0.83 ? "Safari" : "Firefox";
    double median = browser.equals("Safari") && week >= 4 ? 520 : 260;
    double ms = median * Math.exp(0.8 * random.nextGaussian());
    return List.of(
        browser, ms < 200 ? "<200" : ms < 500 ? "200..500" : ms < 1000 ? "500..1000" : ">=1000");
  }
}
