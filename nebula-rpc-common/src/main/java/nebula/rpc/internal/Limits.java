package nebula.rpc.internal;

import com.google.common.primitives.Longs;
import java.time.Duration;

/**
 * The limits that one listener puts on its callers.
 *
 * @param connections how many connections may be open at once; past that they are shared by {@link
 *     FairShares}
 * @param calls how many calls may run at once; further ones get RESOURCE_EXHAUSTED
 * @param threads how many threads run calls
 * @param idle how long a connection may have no call
 * @param stall how long a caller may take over its next message
 * @param drain how long running calls get to finish when the listener stops
 * @param bufferedBytes how much the large unary requests in progress may hold together
 */
public record Limits(
    int connections,
    int calls,
    int threads,
    Duration idle,
    Duration stall,
    Duration drain,
    long bufferedBytes) {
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

  /**
   * The defaults for a listener that takes many small calls from many clients, and a few large
   * ones. The cap on bytes bounds its memory, so the cap on calls can be high.
   */
  public static final Limits MANY_SMALL_CALLS =
      new Limits(
          (int) Math.min(20_000, 4 * HEAP_MIB),
          (int) Math.min(20_000, 8 * HEAP_MIB),
          DEFAULT.threads,
          DEFAULT.idle,
          DEFAULT.stall,
          DEFAULT.drain,
          Math.max(8, HEAP_MIB / 16) << 20);

  /** Makes limits in which the caps on calls and connections alone bound memory. */
  public Limits(
      int connections, int calls, int threads, Duration idle, Duration stall, Duration drain) {
    this(connections, calls, threads, idle, stall, drain, Long.MAX_VALUE);
  }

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
