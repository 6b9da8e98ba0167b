package nebula.cli.internal.common;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.util.List;
import nebula.analysis.internal.results.Quantiles;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.GetHistogramResponse;
import org.junit.jupiter.api.Test;

class InputHintsTest {
  @Test
  void theCommandNamesTheFlagForAnAttributeWithNoNumbers() {
    Parameters parameters = Fixtures.thresholdOnly("times", 5, 1, false);
    Throwable failure =
        catchThrowable(
            () ->
                Quantiles.of(
                    parameters, GetHistogramResponse.getDefaultInstance(), 0, List.of(0.5)));
    assertThat(failure).hasMessageNotContaining("--");
    assertThat(InputHints.of(failure)).contains("--attribute");
  }
}
