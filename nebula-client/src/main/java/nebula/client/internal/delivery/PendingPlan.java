package nebula.client.internal.delivery;

import java.time.Instant;
import java.util.BitSet;
import java.util.stream.IntStream;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.store.DecisionId;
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

  PendingPlan(PlanStore plans, Epochs epochs, DecisionId id, Plan plan) throws ClientFailure {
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
