package nebula.kafka.internal;

import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;

/**
 * How many records the cluster has yet to process, and the limit on that. Between two measurements
 * a node adds what it writes itself. It is thread-safe.
 */
final class Lag {
  private final long limit;
  private final AtomicLong written = new AtomicLong();
  private volatile Measurement last = new Measurement(0, 0);

  interface Source {
    long records() throws IOException;
  }

  private record Measurement(long records, long writtenBefore) {}

  Lag(long limit) {
    this.limit = limit;
  }

  void measure(Source source) throws IOException {
    long before = written.get();
    last = new Measurement(source.records(), before);
  }

  long measured() {
    return last.records();
  }

  /** Near the limit, an old measurement could refuse reports for records that are processed. */
  boolean isNearLimit() {
    return estimate() >= limit / 2;
  }

  /** Counts records that are about to be written, unless the limit is reached. */
  boolean admits(int records) {
    if (estimate() >= limit) {
      return false;
    }
    written.addAndGet(records);
    return true;
  }

  private long estimate() {
    Measurement known = last;
    return known.records() + written.get() - known.writtenBefore();
  }
}
