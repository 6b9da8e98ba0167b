package nebula.protocol.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.withinPercentage;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.util.Locale;
import java.util.OptionalInt;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.collection.Calibration;
import nebula.v1.Collection;
import nebula.v1.DifferentialPrivacy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AccountantTest {
  @Test
  void calibrationsMatchTheKnownAnswers() throws Exception {
    JsonArray vectors = Samples.vectors("calibration.json").getAsJsonArray();
    assertThat(vectors).hasSize(10);
    for (JsonElement item : vectors) {
      JsonObject known = item.getAsJsonObject();
      Collection.Builder collection =
          Calibration.valueOf(known.get("calibration").getAsString().toUpperCase(Locale.ROOT))
              .calibrate(
                  known.get("epsilon").getAsDouble(),
                  known.get("delta").getAsDouble(),
                  OptionalInt.empty());
      DifferentialPrivacy privacy = collection.getDifferentialPrivacy();
      assertThat(collection.getThreshold()).isEqualTo(known.get("threshold").getAsInt());
      assertThat(privacy.getSamplingPpm()).isEqualTo(known.get("samplingPpm").getAsInt());
      assertThat(privacy.getDummyScaleMicros()).isEqualTo(known.get("dummyScaleMicros").getAsInt());
      assertThat(privacy.getDummyShift()).isEqualTo(known.get("dummyShift").getAsInt());
      Accountant.Spent spent = Accountant.spent(privacy, collection.getThreshold());
      assertThat(spent.revealed())
          .isCloseTo(known.get("deltaRevealed").getAsDouble(), withinPercentage(0.0005));
      assertThat(spent.hidden())
          .isCloseTo(known.get("deltaHidden").getAsDouble(), withinPercentage(0.0005));
    }
  }

  @ParameterizedTest
  @CsvSource({
    "1, 0.25, 20",
    "1, 0.63, 2",
    "0.1, 0.05, 5",
    "5, 0.9, 7",
    "10, 0.5, 30",
    "0.5, 0.001, 3",
    "0.6931471805599453, 0.5, 3"
  })
  void theRecurrenceMatchesTheSumAsDefined(double epsilon, double p, int threshold) {
    double[] previous = {1};
    double worst = 0;
    for (int k = 1; k <= 2000; k++) {
      double[] masses = new double[k + 1];
      double excess = 0;
      for (int v = 0; v <= k; v++) {
        double without = v < k ? previous[v] : 0;
        masses[v] = (1 - p) * without + (v > 0 ? p * previous[v - 1] : 0);
        excess += v >= threshold ? Math.max(0, masses[v] - Math.exp(epsilon) * without) : 0;
      }
      worst = Math.max(worst, excess);
      previous = masses;
    }
    assertThat(Accountant.deltaRevealed(epsilon, p, threshold))
        .isCloseTo(worst, withinPercentage(1e-7));
  }

  @ParameterizedTest
  @CsvSource({
    "0.01, 1e-15, 37",
    "0.01, 1e-3, 2",
    "10, 1e-15, 37",
    "10, 1e-3, 2",
    "10, 1e-3, 1000",
    "0.01, 1e-15, 140"
  })
  void tightCalibrationLoadsAtTheEndsOfTheRange(double epsilon, double delta, int threshold) {
    Collection.Builder collection =
        Samples.named(Calibration.TIGHT.calibrate(epsilon, delta, OptionalInt.of(threshold)), "a");
    assertThat(Samples.parameters(collection).samplingRate()).isPositive();
    assertThat(Accountant.spent(collection.getDifferentialPrivacy(), threshold).total())
        .isLessThanOrEqualTo(delta);
  }

  @Test
  void anImpossibleBudgetNamesTheRemedy() {
    assertThatThrownBy(() -> Calibration.TIGHT.calibrate(1, 1e-15, OptionalInt.of(2)))
        .hasMessageContaining("raise the threshold");
  }
}
