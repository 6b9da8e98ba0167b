package nebula.randomness.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.common.base.Ticker;
import java.util.OptionalLong;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.Refusal;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;

class QuotasTest {
  private final Parameters parameters = Fixtures.thresholdOnly("q", 3, 2, true);
  private long nanos;

  private final Ticker ticker =
      new Ticker() {
        @Override
        public long read() {
          return nanos;
        }
      };

  @Test
  void aQuotaIsSixteenRecordsForEachCallerAndEpoch() {
    Quotas quotas = new Quotas(new Quotas.Settings(OptionalLong.empty(), 0, 10), ticker);
    quotas.charge(caller(1), parameters, 0, 31);
    assertThat(
            catchThrowableOfType(Refusal.class, () -> quotas.charge(caller(1), parameters, 0, 2))
                .reason())
        .isEqualTo(Reasons.QUOTA_SPENT);
    quotas.charge(caller(1), parameters, 0, 1);
    quotas.charge(caller(2), parameters, 0, 32);
    quotas.charge(new Caller(3, OptionalLong.of(1000)), parameters, 0, 1000);
    quotas.charge(caller(1), parameters, 1, 32);
    assertThatThrownBy(() -> quotas.charge(caller(1), parameters, 0, 1))
        .hasMessageContaining("quota of 32");
  }

  @Test
  void aFullLedgerRefusesNewCallersAndForgetsNoOne() {
    Quotas quotas = new Quotas(new Quotas.Settings(OptionalLong.of(2), 0, 1), ticker);
    quotas.charge(caller(1), parameters, 0, 1);
    assertThatThrownBy(() -> quotas.charge(caller(2), parameters, 0, 1))
        .hasMessageContaining("limit of callers");
    assertThatThrownBy(() -> quotas.charge(caller(1), parameters, 0, 2))
        .hasMessageContaining("quota");
  }

  @Test
  void theRateRefillsWithTime() {
    Quotas quotas = new Quotas(new Quotas.Settings(OptionalLong.of(0), 100, 1), ticker);
    quotas.charge(caller(1), parameters, 0, 1024);
    nanos += 1_000_000_000;
    assertThatThrownBy(() -> quotas.charge(caller(1), parameters, 0, 101))
        .hasMessageContaining("rate");
    quotas.charge(caller(1), parameters, 0, 100);
  }

  private static Caller caller(long id) {
    return new Caller(id, OptionalLong.empty());
  }
}
