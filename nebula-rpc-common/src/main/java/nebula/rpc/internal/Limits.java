package nebula.rpc.internal;

import com.google.common.primitives.Longs;
import java.time.Duration;

/**
 * The limits that one listener puts on its callers.
 *
 * @param connections how many connections may be open at once; further ones are closed as they come
 * @param calls how many calls may run at once; further ones get RESOURCE_EXHAUSTED
 * @param threads how many threads run calls
 * @param idle how long a connection may have no call
 * @param stall how long a caller may take over its next message
 * @param drain how long running calls get to finish when the listener stops
 */
public record Limits(
    int connections, int calls, int threads, Duration idle, Duration stall, Duration drain) {
  private static final long HEAP_MIB = Runtime.getRuntime().maxMemory() >> 20;

  /**
   * The defaults scale with the heap, so that callers who all send the largest message fill less
   * than half of it.
   */
  public static final Limits DEFAULT =
      new Limits(
          (int) Math.min(10_000, HEAP_MIB),
          (int) Longs.constrainToRange(HEAP_MIB / 32, 2, 1000),
          Math.max(2, Runtime.getRuntime().availableProcessors()),
          Duration.ofMinutes(5),
          Duration.ofMinutes(1),
          Duration.ofSeconds(10));

  public Limits {
    if (connections < 1
        || calls < 1
        || threads < 1
        || idle.toMillis() < 1
        || stall.toMillis() < 1) {
      throw new IllegalArgumentException("limits and timeouts must be above zero");
    }
  }
}
