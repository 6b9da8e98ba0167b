package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.ObjectArrays;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The commands that answer what is promised, and how it compares. */
class AnswersTest {
  @TempDir Path directory;

  @Test
  void explainGivesTheBudgetTheHoldersAndTheCost() throws IOException {
    Path file = collection();
    assertThat(
            Run.of("collection", "explain", file, "--epochs", 4).result().replaceAll("\\s+", " "))
        .contains(
            "79 holders",
            "108 for 95%",
            "of 1e-8",
            "Over 4 epochs: ε = 4, δ = 4e-8",
            "148 bytes",
            "3,610 dummy",
            "do not collude");
    JsonObject json = Run.of("collection", "explain", file, "--format", "json").json();
    assertThat(json.getAsJsonObject("differentialPrivacy").get("deltaSpent").getAsDouble())
        .isBetween(9e-9, 1e-8);
  }

  @Test
  void explainNamesTheWeakerGuarantees() throws IOException {
    assertThat(Run.of("collection", "explain", collection("--nested")).result())
        .contains("weaker")
        .doesNotContain("Against the aggregator");
    Path thresholdOnly = collection("--calibration", "threshold-only");
    assertThat(Run.of("collection", "explain", thresholdOnly).result())
        .contains("no differential privacy")
        .doesNotContain("ε");
    assertThat(
            Run.of("collection", "explain", thresholdOnly, "--format", "json")
                .json()
                .get("differentialPrivacy")
                .isJsonNull())
        .isTrue();
  }

  @Test
  void compareGivesTheKnownErrorsOnShakespeare() {
    Map<String, Double> errors = new HashMap<>();
    Run.of(
            "compare",
            Fixtures.sharedFile("data/shakespeare.csv"),
            "--seed",
            1,
            "--runs",
            5,
            "--format",
            "json")
        .json()
        .getAsJsonArray("mechanisms")
        .forEach(
            series ->
                errors.put(
                    series.getAsJsonObject().get("name").getAsString(),
                    series.getAsJsonObject().get("errors").getAsDouble()));
    assertThat(errors.get("STAR")).isCloseTo(0.1837, within(0.00005));
    assertThat(errors.get("Nebula tight")).isCloseTo(0.385, within(0.005));
    assertThat(errors.get("Nebula paper")).isCloseTo(0.556, within(0.005));
    assertThat(errors.get("Nebula open values")).isBetween(0.27, 0.28);
  }

  @Test
  void theHashSweepIsThePapersUnlessARangeIsGiven() {
    assertThat(
            Run.withInput("a\nb\n", "compare", "--hash-bits", "-", "--format", "json")
                .json()
                .getAsJsonArray("points"))
        .extracting(JsonElement::getAsInt)
        .hasSize(9)
        .startsWith(64)
        .endsWith(16384);
    assertThat(
            Run.withInput("a\nb\n", "compare", "-", "--hash-bits", "3-4", "--format", "html")
                .result())
        .contains("<svg", "<th>8</th><th>16</th>", "shuffle mechanism is left out");
    assertThat(Run.withInput("a\n", "compare", "-", "--hash-bits", "40").error(2))
        .contains("from 1 to 20");
  }

  private Path collection(String... flags) throws IOException {
    return Files.writeString(
        directory.resolve("c.json"),
        Run.of(
                ObjectArrays.concat(
                    new String[] {
                      "collection", "create", "c", "--attribute", "a", "--attribute", "b"
                    },
                    flags,
                    Object.class))
            .result());
  }
}
