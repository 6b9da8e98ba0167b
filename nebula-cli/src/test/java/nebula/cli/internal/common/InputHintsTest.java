package nebula.cli.internal.common;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.util.List;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochBins;
import nebula.results.internal.Quantiles;
import nebula.results.internal.Slice;
import nebula.testing.Fixtures;
import nebula.v1.EpochStatus;
import org.junit.jupiter.api.Test;

class InputHintsTest {
  @Test
  void theCommandNamesTheFlagForAnAttributeWithNoNumbers() {
    Parameters parameters = Fixtures.thresholdOnly("times", 5, 1, false);
    EpochBins none = new EpochBins(parameters, EpochStatus.getDefaultInstance(), 0, Stream.empty());
    Throwable failure = catchThrowable(() -> Quantiles.of(Slice.ALL.sum(none), List.of(0.5)));
    assertThat(failure).hasMessageNotContaining("--");
    assertThat(InputHints.of(failure)).contains("--attribute");
  }
}
