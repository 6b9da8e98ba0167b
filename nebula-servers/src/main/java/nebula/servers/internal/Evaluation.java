package nebula.servers.internal;

import com.google.common.base.Ticker;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import nebula.crypto.internal.Primitives;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.Quotas;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.Health;
import nebula.storage.internal.journal.Medium;

/**
 * The key chains and quotas of a data directory, which the randomness server and the helper both
 * have.
 */
record Evaluation(EpochKeys keys, Quotas quotas, Clock clock) {
  static Evaluation open(
      Running running,
      Path directory,
      Quotas.Settings limits,
      Medium.Opener opener,
      Primitives primitives,
      Clock clock,
      Ticker ticker)
      throws IOException {
    EpochKeys keys = new EpochKeys(directory, primitives, clock);
    Quotas quotas = running.own(new Quotas(limits, directory, opener, primitives.random(), ticker));
    running.metrics.health().watch(Health.Cause.STORAGE, () -> keys.trouble().or(quotas::trouble));
    running.metrics.health().watch(Health.Cause.BUSY, quotas::crowding);
    running.metrics.health().watch(Health.Cause.CLOCK, keys::erasedAhead);
    return new Evaluation(keys, quotas, clock);
  }

  RandomnessService service() {
    return new RandomnessService(keys, quotas);
  }

  /**
   * Erases the keys of past epochs, and then their quotas. In that order, a clock that steps back
   * never finds a key that works and a quota that is whole again.
   */
  void erasePast() throws IOException {
    Instant now = clock.instant();
    keys.rotate();
    quotas.maintain(now);
  }

  void keepErasing(Running running) {
    running.every(Duration.ofSeconds(1), "erasing past keys and quotas", this::erasePast);
  }
}
