package nebula.aggregator.internal.embedded;

import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;

/**
 * Decides when a collection's logs are compacted. Compaction competes with intake, so it comes once
 * a minute unless history is piling up fast. It is not thread-safe.
 */
final class Compaction {
  private static final Duration LEISURE = Duration.ofMinutes(1);

  private final Clock clock;
  private Instant last;
  private boolean failed;

  Compaction(Clock clock) {
    this.clock = clock;
    last = clock.instant();
  }

  void runWhereDue(Iterable<OpenEpoch> epochs) throws IOException {
    Instant now = clock.instant();
    boolean atLeisure = Duration.between(last, now).abs().compareTo(LEISURE) >= 0;
    for (OpenEpoch epoch : epochs) {
      // Compaction can fill a nearly full disk, so after a failure the next try waits a minute.
      if ((atLeisure || !failed) && epoch.needsCompaction(atLeisure)) {
        last = now;
        failed = true;
        epoch.compact();
        failed = false;
      }
    }
  }
}
