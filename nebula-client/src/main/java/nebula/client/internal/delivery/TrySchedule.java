package nebula.client.internal.delivery;

import com.google.common.collect.Comparators;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.PrimitiveIterator;
import java.util.stream.IntStream;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.store.Plan;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;

/**
 * Decides when the reports of one plan are tried, and when they are given up. A slot is a report's
 * place in the plan, and a plan without a report has one empty slot.
 *
 * <p>The rhythm is a privacy property. It follows from the stored plan alone, so it is the same for
 * clients and dummies, for either side of the coin, and across restarts.
 */
public final class TrySchedule {
  /** A scheduled try may take this long, whatever timeout its sender has. */
  static final Duration TRY = Duration.ofSeconds(10);

  /** Tries that are under way are looked at this often. */
  static final Duration POLL = Duration.ofMillis(20);

  /** A try that starts this soon after its time is still on the rhythm. */
  private static final Duration SLACK = Duration.ofSeconds(1);

  private static final Duration MAX_BACKOFF = Duration.ofHours(6);

  private final Epochs epochs;
  private final long epoch;
  private final Plan plan;

  TrySchedule(Epochs epochs, long epoch, Plan plan) {
    this.epochs = epochs;
    this.epoch = epoch;
    this.plan = plan;
  }

  /** Throws IllegalArgumentException unless a scheduled report has a moment in which to be sent. */
  public static void requireGrace(Parameters parameters) {
    if (parameters.epochs().grace().isZero()) {
      throw new IllegalArgumentException(
          "scheduled delivery needs a collection with a grace of at least 1s");
    }
  }

  /** Returns the time of a slot's first try. */
  Instant due(int slot) {
    return plan.queue().isEmpty() ? plan.first() : plan.queue().get(slot).due();
  }

  /** Returns when a slot is given up. A scheduled report that came later would be no dummy. */
  Instant expiry(int slot) {
    return plan.scheduled() ? due(slot).plus(epochs.grace()) : epochs.closes(epoch);
  }

  /** Returns the first try of the rhythm that a sender who starts now can make, if one is left. */
  Optional<Instant> onRhythm(int slot, Instant now) {
    return Optional.of(nextTry(slot, now.minus(SLACK))).filter(expiry(slot)::isAfter);
  }

  /**
   * Returns when a sender that starts now and keeps running first tries a slot. Past the rhythm's
   * last try, that is the last moment at which a try fits, so overdue slots never go in a burst.
   */
  Instant afterStart(int slot, Instant now) {
    return onRhythm(slot, now).orElse(Comparators.max(now, expiry(slot).minus(TRY)));
  }

  /** Returns how long a call that sends the plan at once may go on. */
  Duration patience(Instant now) {
    return Comparators.min(MAX_BACKOFF, Duration.between(now, expiry(0)));
  }

  /**
   * Returns when to try a scheduled report again. A closed epoch ends this report alone, because
   * one such answer must not stop all dummies at once.
   */
  Instant afterFailure(int slot, ClientFailure failure, Instant now) {
    return failure.reason() == ClientFailure.Reason.EPOCH_CLOSED
        ? expiry(slot)
        : nextTry(slot, now);
  }

  /**
   * Returns the times at which the plan needs another flush. They count from the start of this
   * flush, so that a try that fell due during it is not passed over.
   *
   * @param pending the slots that can still be delivered, in order of time
   * @param underWay whether a try has yet to be collected
   * @param hidesCoin whether the times must be the same for either side of the coin. Such a plan
   *     keeps its rhythm after it has ended, since when it ends depends on the coin.
   */
  List<Instant> wakes(
      IntStream pending, boolean underWay, boolean hidesCoin, Instant start, Instant now) {
    List<Instant> wakes = new ArrayList<>();
    if (hidesCoin && start.isBefore(expiry(0))) {
      wakes.add(nextTry(0, start));
    }
    if (underWay && !hidesCoin) {
      wakes.add(now.plus(POLL));
    }
    for (PrimitiveIterator.OfInt slots = pending.iterator(); slots.hasNext(); ) {
      int slot = slots.nextInt();
      wakes.add(nextTry(slot, start));
      if (due(slot).isAfter(start)) {
        break;
      }
    }
    return wakes;
  }

  /** Returns the first try after {@code now}. Tries come when due, and 1, 2, 4... seconds past. */
  Instant nextTry(int slot, Instant now) {
    Instant due = plan.scheduled() ? due(slot) : Comparators.min(now, due(slot));
    if (now.isBefore(due)) {
      return due;
    }
    long late = Duration.between(due, now).toSeconds();
    long longest = MAX_BACKOFF.toSeconds();
    long offset =
        Math.min(Math.max(1, 2 * Long.highestOneBit(late)), (late / longest + 1) * longest);
    return Comparators.min(due.plusSeconds(offset), expiry(slot));
  }
}
