package nebula.protocol.internal.collection;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Instant;
import nebula.protocol.internal.Samples;
import org.junit.jupiter.api.Test;

class EpochsTest {
  private final Epochs epochs = Samples.WEEKLY;

  @Test
  void anEpochIncludesItsStartAndExcludesItsEnd() {
    assertThat(epochs.at(epochs.start().minusMillis(1))).isEqualTo(-1);
    assertThat(epochs.at(Instant.parse("2024-01-07T23:59:59.999Z"))).isZero();
    assertThat(epochs.at(Instant.parse("2024-01-08T00:00:00Z"))).isOne();
    assertThat(epochs.hasStarted(-1, Instant.parse("2024-01-08T00:00:00Z"))).isFalse();
  }

  @Test
  void theWindowAndTheCloseEachFollowAGrace() {
    assertThat(epochs.windowOpens(0)).isEqualTo("2024-01-08T01:00:00Z");
    assertThat(epochs.closes(0)).isEqualTo("2024-01-09T02:00:00Z");
    assertThat(epochs.firstOpen(epochs.closes(300).minusMillis(1))).isEqualTo(300);
    assertThat(epochs.firstOpen(epochs.closes(300))).isEqualTo(301);
  }
}
