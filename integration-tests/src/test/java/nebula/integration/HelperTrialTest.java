package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.ObjectArrays;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.util.HashMap;
import java.util.Map;
import org.junit.jupiter.api.Test;

/**
 * Tests simulate, compare and demo with a helper. The budgets are loose, so that the helper has
 * little to seal.
 */
class HelperTrialTest {
  private static final String CITIES = "country,city,count\nCH,Bern,400\nCH,Chur,1\nLI,Vaduz,199\n";

  @Test
  void openValuesAreSealedAndTheRareOneStaysHidden() {
    JsonObject outcome = simulate(CITIES, "--copies", "2", "--nested", "--format", "json").json();
    assertThat(outcome.get("sealingRan").getAsBoolean()).isTrue();
    assertThat(outcome.get("reports").getAsInt()).isEqualTo(1200);
    assertThat(outcome.get("dummies").getAsInt()).isPositive();
    assertThat(estimates(outcome)).containsOnlyKeys("[\"CH\",\"Bern\"]", "[\"LI\",\"Vaduz\"]");
    assertThat(estimates(outcome).get("[\"CH\",\"Bern\"]")).isCloseTo(400, within(120.0));
    // The blank uploads never move this estimate by more than their shift, which is 266.
    assertThat(clients(outcome)).isCloseTo(600, within(266.0));
  }

  @Test
  void listedValuesShowEveryCellOfTheValuesInTheFile() {
    JsonObject outcome = simulate(CITIES, "--listed", "--epsilon", "5", "--format", "json").json();
    assertThat(outcome.get("sealingRan").getAsBoolean()).isTrue();
    assertThat(outcome.get("notes").toString()).contains("values found in the file");
    assertThat(estimates(outcome)).hasSize(6);
    assertThat(estimates(outcome).get("[\"LI\",\"Vaduz\"]")).isCloseTo(199, within(4.0));
    assertThat(estimates(outcome).get("[\"LI\",\"Bern\"]")).isCloseTo(0, within(4.0));
    assertThat(clients(outcome)).isCloseTo(600, within(24.0));
  }

  @Test
  void everyFormatHasTheEstimatedNumberOfClients() {
    assertThat(simulate(CITIES, "--listed", "--epsilon", "5").result())
        .contains("Estimated number of clients: about");
    assertThat(simulate(CITIES, "--listed", "--epsilon", "5", "--format", "html").result())
        .contains("Estimated number of clients: about");
    assertThat(simulate(CITIES, "--listed", "--epsilon", "5", "--format", "csv").result())
        .startsWith(
            "country,city,count,estimate,estimate_low,estimate_high,true_count,estimated_clients,sealing_ran\n");
  }

  @Test
  void aLargeRunLeavesOutTheSealingAndStillCountsItsClients() {
    JsonObject outcome = simulate("word,count\na,40000\nb,20000\nc,1\n", "--format", "json").json();
    assertThat(outcome.get("sealingRan").getAsBoolean()).isFalse();
    assertThat(outcome.get("notes").toString())
        .contains("Sealing and the clients' blanks are left out");
    assertThat(estimates(outcome)).containsOnlyKeys("[\"a\"]", "[\"b\"]");
    assertThat(estimates(outcome).get("[\"a\"]")).isCloseTo(40_000, within(1500.0));
    assertThat(clients(outcome)).isCloseTo(60_001, within(266.0));
  }

  @Test
  void flagsThatDoNotGoTogetherAreRefused() {
    assertThat(Run.withInput(CITIES, "simulate", "-", "--listed").error(2))
        .contains("--listed needs --helper");
    assertThat(simulate(CITIES, "--listed", "--epsilon", "5", "--copies", "2").error(2))
        .contains("--copies does not go with listed values");
  }

  @Test
  void compareSaysWhyListedValuesAreLeftOut() {
    assertThat(compare("--hash-bits", "4"))
        .contains("Nebula open values", "Nebula listed values")
        .doesNotContain("values are left out");
    assertThat(compare("--hash-bits", "17"))
        .contains("Listed values are left out", "100,000 cells")
        .doesNotContain("Nebula listed values");
    assertThat(compare("--hash-bits", "16", "--epsilon", "0.02"))
        .contains("Listed values are left out", "limit of 5 million");
  }

  private static String compare(String... flags) {
    return Run.withInput(
            "a\nb\n",
            ObjectArrays.concat(
                new Object[] {"compare", "-", "--runs", "1", "--delta", "1e-3", "--format", "json"},
                flags,
                Object.class))
        .result();
  }

  private static Run simulate(String data, String... flags) {
    return Run.withInput(
        data,
        ObjectArrays.concat(
            new Object[] {"simulate", "-", "--helper", "--delta", "1e-3"}, flags, Object.class));
  }

  private static double clients(JsonObject outcome) {
    return outcome.getAsJsonObject("estimatedClients").get("estimate").getAsDouble();
  }

  private static Map<String, Double> estimates(JsonObject outcome) {
    Map<String, Double> estimates = new HashMap<>();
    for (JsonElement bin : outcome.getAsJsonArray("bins")) {
      estimates.put(
          bin.getAsJsonObject().get("values").toString(),
          bin.getAsJsonObject().get("estimate").getAsDouble());
    }
    return estimates;
  }
}
