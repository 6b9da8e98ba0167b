package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PackagedCommandTest {
  private static final String NOWHERE_TO_UNPACK = "-Djava.io.tmpdir=missing";

  @TempDir Path directory;

  @Test
  void separateDaemonsTakeAFileAndShowItsHistogram() throws Exception {
    try (Processes processes = new Processes(directory)) {
      Files.writeString(
          directory.resolve("cities.json"),
          Run.of(
                  "collection",
                  "create",
                  "cities",
                  "--attribute",
                  "city:16",
                  "--calibration",
                  "threshold-only",
                  "--threshold",
                  3,
                  "--epoch-length",
                  "36500d")
              .result());
      Files.writeString(directory.resolve("cities.txt"), "Zürich\nBern\nZürich\n");
      Processes.Running randomness =
          processes.nebula(
              "randomness",
              "--collection",
              "cities.json",
              "--data-dir",
              "keys",
              "--crypto",
              "java",
              "--listen",
              "127.0.0.1:0");
      Processes.Running aggregator =
          processes.nebulaWith(
              NOWHERE_TO_UNPACK,
              "aggregator",
              "--http-listen",
              "127.0.0.1:0",
              "--collection",
              "cities.json",
              "--data-dir",
              "data",
              "--listen",
              "127.0.0.1:0",
              "--results-listen",
              "127.0.0.1:0");
      String submit =
          "submit --collection cities.json --randomness "
              + randomness.address("randomness")
              + " --aggregator "
              + aggregator.address("submit");
      assertThat(
              processes
                  .nebula((Object[]) (submit + " --file cities.txt").split(" "))
                  .finish()
                  .result())
          .contains("acknowledged: 3");
      // Through a shell, since this JVM would encode the argument by its own locale.
      processes
          .start(
              Map.of(),
              List.of(
                  "sh",
                  "-c",
                  "sh \"$0\" " + submit + " \"$(head -n 1 cities.txt)\"",
                  Fixtures.projectFile("nebula-cli/src/main/bin/nebula")))
          .finish()
          .result();

      assertThat(
              processes
                  .nebula("histogram", "cities", "--results", aggregator.address("results"))
                  .finish()
                  .result())
          .contains("provisional")
          .containsPattern("Zürich +3 ")
          .doesNotContain("Bern");
      assertThat(
              Run.of("close", "cities", "--epoch", 0, "--results", aggregator.address("results"))
                  .result())
          .contains("final", "4 reports");
      assertThat(aggregator.log() + randomness.log()).doesNotContain("Bern", "Zürich");

      assertThat(randomness.log()).contains("crypto provider: java").doesNotContain("libsodium");
      assertThat(aggregator.log())
          .contains("crypto provider: java, because libsodium did not load");
      assertThat(RawHttp.get(aggregator.port("http"), "/metrics"))
          .contains("nebula_crypto_provider{provider=\"java\"} 1");
    }
  }

  @Test
  void theLiveDemoHasATrendAtOnce() throws Exception {
    try (Processes processes = new Processes(directory)) {
      Processes.Running demo = processes.nebula("demo", "--serve");
      Fixtures.await("the address", () -> Files.readString(demo.out()).endsWith("/\n"));
      int port =
          URI.create(Files.readString(demo.out()).replaceAll("(?s).* ", "").strip()).getPort();

      assertThat(RawHttp.get(port, "/api/v1/collections/browsers/trend?by=browser&format=csv"))
          .containsPattern("Chrome,0,[^,]+,final,[0-9]{3}")
          .containsPattern("Chrome,5,[^,]+,final,[0-9]{3}");
    }
  }

  @Test
  void retentionDeletesAnOldHistogramAndKeepsItsStatus() throws Exception {
    Path kept = Files.createDirectories(directory.resolve("data/stored"));
    for (String name : List.of("0.final", "state")) {
      Files.copy(StoredFormatsTest.SAMPLES.resolve("data/stored/" + name), kept.resolve(name));
    }
    try (Processes processes = new Processes(directory)) {
      Processes.Running aggregator =
          processes.nebula(
              "aggregator",
              "--collection",
              StoredFormatsTest.SAMPLES.resolve("collection.json"),
              "--data-dir",
              "data",
              "--listen",
              "127.0.0.1:0",
              "--results-listen",
              "127.0.0.1:0",
              "--retention",
              "30d");
      String results = aggregator.address("results");
      Fixtures.await("the expiry", () -> Files.notExists(kept.resolve("0.final")));

      assertThat(kept.resolve("0.expired")).exists();
      assertThat(Run.of("histogram", "stored", "--epoch", 0, "--results", results).err())
          .contains("expired");
    }
  }

  @Test
  void aForcedProviderThatDoesNotLoadIsAnError() throws Exception {
    try (Processes processes = new Processes(directory)) {
      Run run = processes.nebulaWith(NOWHERE_TO_UNPACK, "demo", "--crypto", "libsodium").finish();

      assertThat(run.status()).isEqualTo(2);
      assertThat(run.err()).contains("libsodium does not load here", "missing");
    }
  }
}
