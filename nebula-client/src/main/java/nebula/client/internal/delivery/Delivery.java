package nebula.client.internal.delivery;

import com.google.common.collect.Comparators;
import java.time.Duration;
import java.time.Instant;
import java.util.BitSet;
import java.util.stream.IntStream;
import nebula.client.NebulaException;
import nebula.client.internal.store.Plan;
import nebula.client.internal.store.Plans;
import nebula.protocol.internal.collection.Epochs;

/** A queued plan while one flush works on it. A plan without a report has one empty slot. */
final class Delivery {
  static final Duration MAX_BACKOFF = Duration.ofHours(6);

  final Plans.Id id;
  final Plan plan;
  final BitSet delivered;
  private final Plans plans;
  private final Epochs epochs;
  private int stored;
  private boolean epochClosed;

  Delivery(Plans plans, Epochs epochs, Plans.Id id, Plan plan) throws NebulaException {
    this.plans = plans;
    this.epochs = epochs;
    this.id = id;
    this.plan = plan;
    delivered = slots() > 1 ? plans.delivered(id) : new BitSet();
    stored = delivered.cardinality();
  }

  int slots() {
    return Math.max(1, plan.queue().size());
  }

  Instant due(int slot) {
    return plan.queue().isEmpty() ? plan.first() : plan.queue().get(slot).due();
  }

  /** A scheduled report that came later than this would plainly be no dummy. */
  Instant expiry(int slot) {
    return plan.scheduled() ? due(slot).plus(epochs.grace()) : epochs.closes(id.epoch());
  }

  boolean isPending(int slot, Instant now) {
    return !epochClosed && !delivered.get(slot) && now.isBefore(expiry(slot));
  }

  /** The slots that can still be delivered, by time. */
  IntStream pending(Instant now) {
    return IntStream.iterate(
            delivered.nextClearBit(0), i -> i < slots(), i -> delivered.nextClearBit(i + 1))
        .filter(i -> isPending(i, now));
  }

  /**
   * The first of a slot's tries after {@code now}. They come at its time and 1, 2, 4... seconds
   * past it. That needs no state, so it is the same for every sender and across restarts.
   */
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

  void noteFailure(NebulaException failure) {
    epochClosed |= failure.reason() == NebulaException.Reason.EPOCH_CLOSED;
  }

  void storeProgress() throws NebulaException {
    if (slots() > 1 && delivered.cardinality() > stored) {
      plans.setDelivered(id, delivered);
      stored = delivered.cardinality();
    }
  }
}
