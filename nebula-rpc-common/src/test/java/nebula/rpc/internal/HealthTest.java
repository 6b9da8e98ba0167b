package nebula.rpc.internal;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Ticker;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import java.util.logging.Logger;
import nebula.rpc.internal.Health.Cause;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class HealthTest {
  private final Logger logger = Logger.getLogger(Health.class.getName());
  private final List<String> lines = new ArrayList<>();
  private final Thread own = Thread.currentThread();
  private Duration elapsed = Duration.ZERO;
  private final Health health =
      new Health(
          new Ticker() {
            @Override
            public long read() {
              return elapsed.toNanos();
            }
          });

  @BeforeEach
  void captureLines() {
    logger.setFilter(line -> !(Thread.currentThread().equals(own) && lines.add(line.getMessage())));
  }

  @AfterEach
  void releaseLines() {
    logger.setFilter(null);
  }

  @Test
  void aRefusalStandsForAWhileAndItsDetailGoesToTheLogAlone() {
    assertThat(health.trouble()).isEmpty();
    health.refused(Cause.MEMORY, "the index of words is full");
    assertThat(health.trouble()).contains("memory is full");
    assertThat(health.gauge()).containsEntry("memory", 1).containsEntry("storage", 0);
    assertThat(lines).containsExactly("memory is full: the index of words is full");

    elapsed = Health.LINGER;
    assertThat(health.trouble()).isEmpty();
    health.refused(Cause.MEMORY, "again");
    health.recovered(Cause.MEMORY);
    assertThat(health.gauge()).containsEntry("memory", 0);
  }

  @Test
  void aFloodOfOneCauseTakesOneLineInEachPeriodAndHidesNoOtherCause() {
    for (int i = 0; i < 1000; i++) {
      health.refused(Cause.BUSY, "calls");
    }
    assertThat(health.trouble()).isEmpty();
    assertThat(health.gauge()).containsEntry("busy", 1);
    health.refused(Cause.UPSTREAM, "expired");
    elapsed = BoundedLog.PERIOD;
    health.refused(Cause.BUSY, "calls");
    assertThat(lines).hasSize(3);
    assertThat(lines.get(1)).endsWith("expired");
    assertThat(lines.get(2)).contains("999 more");
  }

  @Test
  void aConditionStandsForAsLongAsItHolds() {
    AtomicReference<Optional<String>> disk = new AtomicReference<>(Optional.of("no space"));
    health.watch(Cause.STORAGE, disk::get);
    assertThat(health.trouble()).contains("storage is failing");
    assertThat(health.gauge()).containsEntry("storage", 1);
    assertThat(lines).containsExactly("storage is failing: no space");
    elapsed = Health.REMINDER.minusSeconds(1);
    assertThat(health.trouble()).isPresent();
    assertThat(lines).hasSize(1);
    elapsed = Health.REMINDER;
    assertThat(health.trouble()).isPresent();
    assertThat(lines).hasSize(2);
    disk.set(Optional.empty());
    assertThat(health.trouble()).isEmpty();
    assertThat(lines).last().isEqualTo("no longer: storage is failing");
  }
}
