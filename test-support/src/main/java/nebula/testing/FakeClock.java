package nebula.testing;

import static java.util.Objects.requireNonNull;

import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.util.concurrent.atomic.AtomicReference;

/**
 * A clock that moves only when a test moves it. It starts with epoch 0 of {@link Fixtures#HOURLY}.
 */
public final class FakeClock extends Clock {
  private final AtomicReference<Instant> now = new AtomicReference<>(Fixtures.HOURLY.start());

  public void set(Instant time) {
    now.set(time);
  }

  public void advance(Duration step) {
    now.updateAndGet(time -> time.plus(step));
  }

  @Override
  public Instant instant() {
    return requireNonNull(now.get());
  }

  @Override
  public ZoneId getZone() {
    return ZoneOffset.UTC;
  }

  @Override
  public Clock withZone(ZoneId zone) {
    return this;
  }
}
