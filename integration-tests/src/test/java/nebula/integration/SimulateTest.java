package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.Gson;
import com.google.gson.JsonObject;
import java.nio.file.Path;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;

class SimulateTest {
  @Test
  void theDemoShowsEstimatesWhatStayedHiddenAndWhatToTryNext() {
    assertThat(Run.of("demo").result())
        .contains(
            "12,000 clients",
            "Chrome › Windows › en",
            "█",
            "Stayed hidden",
            "Try next",
            "./nebula demo --helper");
  }

  @Test
  void errorsAreThoseOfTheDefinitionAtEveryDepth() {
    String data = "country,city,count\nCH,Bern,30\nCH,Chur,10\nLI,Vaduz,10\n";
    JsonObject nested =
        Run.withInput(
                data,
                "simulate",
                "-",
                "--nested",
                "--calibration",
                "threshold-only",
                "--format",
                "json")
            .json();
    assertThat(errors(nested)).containsExactly(new double[] {0.4, 0.8}, within(1e-12));
    assertThat(nested.getAsJsonArray("bins"))
        .singleElement()
        .asString()
        .startsWith("{\"values\":[\"CH\",\"Bern\"],\"count\":30,\"estimate\":30.0");
    assertThat(
            errors(
                Run.withInput(
                        data,
                        "simulate",
                        "-",
                        "--calibration",
                        "threshold-only",
                        "--format",
                        "json")
                    .json()))
        .containsExactly(new double[] {0.4, 0.8}, within(1e-12));
  }

  @Test
  void withNothingRevealedTheErrorIsTheWorst() {
    JsonObject outcome = Run.withInput("lone\n", "simulate", "-", "--format", "json").json();
    assertThat(errors(outcome)).containsExactly(2);
    assertThat(outcome.get("dummies").getAsInt()).isBetween(2500, 4700);
  }

  @Test
  void censusRowsGiveTheErrorOfAClearTextCount() {
    Path census = Fixtures.sharedFile("data/census-rows.csv");
    assertThat(
            errors(
                Run.of(
                        "simulate",
                        census,
                        "--nested",
                        "--calibration",
                        "threshold-only",
                        "--format",
                        "json")
                    .json())[2])
        .isCloseTo(0.0096, within(0.00005));
  }

  private static double[] errors(JsonObject outcome) {
    return new Gson().fromJson(outcome.get("errors"), double[].class);
  }
}
