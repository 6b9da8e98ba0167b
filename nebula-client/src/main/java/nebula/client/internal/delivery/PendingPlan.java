package nebula.client.internal.delivery;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Instant;
import java.util.BitSet;
import java.util.Optional;
import java.util.stream.IntStream;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.store.DecisionId;
import nebula.core.internal.store.NextTry;
import nebula.core.internal.store.Plan;
import nebula.core.internal.store.PlanStore;
import nebula.protocol.internal.collection.Epochs;

/**
 * Tracks which slots of a plan are still to be delivered, for the length of one flush. Only the
 * flushing thread uses it.
 */
final class PendingPlan {

  final DecisionId id;
  final Plan plan;
  final TrySchedule schedule;
  final BitSet delivered;
  private final PlanStore plans;

  private int stored;
  private boolean epochClosed;

  PendingPlan(PlanStore plans, Epochs epochs, DecisionId id, Plan plan) {
    this.plans = plans;
    this.schedule = new TrySchedule(epochs, id.epoch(), plan);
    this.id = id;
    this.plan = plan;
    delivered = slots() > 1 ? plans.delivered(id) : new BitSet();
    stored = delivered.cardinality();
  }

  int slots() {
    return Math.max(1, plan.queue().size());
  }

  boolean isQueued() {
    return plan.state() == Plan.State.QUEUED;
  }

  boolean isPending(int slot, Instant now) {
    return isQueued()
        && !epochClosed
        && !delivered.get(slot)
        && now.isBefore(schedule.expiry(slot));
  }

  /** Returns the slots that can still be delivered, in order of time. */
  IntStream pending(Instant now) {
    return IntStream.iterate(
            delivered.nextClearBit(0), i -> i < slots(), i -> delivered.nextClearBit(i + 1))
        .filter(i -> isPending(i, now));
  }

  /** Returns whether the aggregator has acknowledged every slot, or has said that it never will. */
  boolean isSettled() {
    return epochClosed || isDelivered();
  }

  boolean isDelivered() {
    return delivered.cardinality() == slots();
  }

  /**
   * Returns when a process that has not tried a lone report itself may do so. The gateway cannot
   * know when a first try was due, so that one is never put off. A later one that has missed its
   * time is put off to the rhythm once, and then goes even if its sender is late again.
   */
  Instant resumeAlone(Instant now) {
    Optional<NextTry> noted = plans.nextTry(id);
    if (noted.isEmpty()) {
      return schedule.due(0);
    }
    if (noted.get().putOff() || noted.get().time().isAfter(now)) {
      return noted.get().time();
    }
    Instant time = schedule.onRhythm(0, now).orElse(now);
    return time.isAfter(now) && store(new NextTry(time, true)) ? time : now;
  }

  /** Is called before a try, so that not even a crash during it loses the rhythm. */
  void noteTry(Instant now) {
    if (slots() == 1) {
      store(new NextTry(schedule.nextTry(0, now), false));
    }
  }

  /** A failure is not thrown, because only a sampled client could meet it. */
  @CanIgnoreReturnValue
  private boolean store(NextTry next) {
    try {
      plans.setNextTry(id, next);
      return true;
    } catch (ClientFailure e) {
      return false;
    }
  }

  void noteFailure(ClientFailure failure) {
    epochClosed |= failure.reason() == ClientFailure.Reason.EPOCH_CLOSED;
  }

  void storeProgress() throws ClientFailure {
    if (slots() > 1 && delivered.cardinality() > stored) {
      plans.setDelivered(id, delivered);
      stored = delivered.cardinality();
    }
  }
}
