package nebula.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AttributesTest {
  @ParameterizedTest
  @CsvSource({"-Infinity, <-1", "-1, -1..0.1", "0.1, 0.1..20", "19.99, 0.1..20", "20, >=20"})
  void aBucketHoldsItsLowerEdge(double value, String label) {
    assertThat(Attributes.bucket(value, -1, 0.1, 20)).isEqualTo(label);
  }

  @Test
  void coordinatesAreCutAndNeverRounded() {
    assertThat(Attributes.coordinates(47.3769, 8.5417, 5))
        .containsExactly("1/1", "3/8", "7/8", "3/5", "7/4");
    assertThat(Attributes.coordinates(-89.7, -179.9, 5))
        .containsExactly("0/0", "0/0", "0/0", "3/1", "0/0");
    assertThat(Attributes.coordinates(90, 180, 3)).containsExactly("1/3", "8/6", "0/0");
  }

  @Test
  void nonsenseIsRefusedWithoutShowingTheValue() {
    assertThatThrownBy(() -> Attributes.bucket(1, 2, 2)).hasMessageContaining("rising");
    assertThatThrownBy(() -> Attributes.bucket(Double.NaN, 2)).hasMessageContaining("NaN");
    assertThatThrownBy(() -> Attributes.coordinates(91.5, 0, 3))
        .hasMessageContaining("latitude")
        .hasMessageNotContaining("91.5");
    assertThatThrownBy(() -> Attributes.coordinates(0, Double.NaN, 3))
        .isInstanceOf(IllegalArgumentException.class);
  }
}
