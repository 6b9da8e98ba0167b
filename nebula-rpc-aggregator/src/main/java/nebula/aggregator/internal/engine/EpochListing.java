package nebula.aggregator.internal.engine;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/** What every engine says of the epochs that it has, and of those that it has nothing for. */
public final class EpochListing {
  /** How many of the latest stored epochs are listed. */
  public static final int MAX_STORED = 10_000;

  /** The clocks of a cluster's nodes may differ by this much without an alarm. */
  private static final Duration SKEW = Duration.ofMinutes(1);

  private EpochListing() {}

  /** Returns how many of the epochs before {@code closedBefore} should still be open. */
  public static long closedAhead(Parameters parameters, long closedBefore, Instant now) {
    return Math.max(0, closedBefore - parameters.epochs().firstOpen(now.plus(SKEW)));
  }

  /** The status of an epoch with no reports. Epochs before {@code closedBefore} never get any. */
  public static EpochStatus empty(long number, long closedBefore) {
    return EpochStatus.newBuilder()
        .setEpoch(number)
        .setState(
            number < closedBefore ? EpochState.EPOCH_STATE_CLOSED : EpochState.EPOCH_STATE_OPEN)
        .build();
  }

  /**
   * Likewise for any kind of collection. An epoch that a helper never finished has closed early.
   */
  public static EpochStatus empty(Parameters parameters, long number, long closedBefore) {
    EpochStatus status = empty(number, closedBefore);
    return parameters.usesHelper() && number < closedBefore
        ? status.toBuilder().setState(EpochState.EPOCH_STATE_CLOSED_EARLY).build()
        : status;
  }

  /**
   * Lists the known epochs and the current one, oldest first. If an epoch is known twice, its later
   * status is listed.
   */
  public static List<EpochStatus> of(long current, long closedBefore, Stream<EpochStatus> known) {
    SortedMap<Long, EpochStatus> listed = new TreeMap<>();
    if (current >= 0) {
      listed.put(current, empty(current, closedBefore));
    }
    known.forEachOrdered(status -> listed.put(status.getEpoch(), status));
    return List.copyOf(listed.values());
  }
}
