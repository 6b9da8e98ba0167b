package nebula.client.internal.delivery;

import com.google.common.primitives.Longs;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Predicate;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.store.DecisionId;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.OptOut;
import nebula.core.internal.store.Plan;
import nebula.core.internal.store.PlanStore;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Report;
import org.jspecify.annotations.Nullable;

/**
 * Delivers stored reports, clients' and dummies alike, so that both keep the same timing. Any
 * number of processes may work on one store, since a report that is sent twice counts once.
 */
public final class Outbox {
  static final String CLIENT = "client";
  static final String DUMMIES = OptOut.DUMMIES;

  private static final int CHUNK_BYTES = 1 << 20;

  /** A wait is short, since a machine may sleep or its clock jump. */
  private static final long LONGEST_WAIT_MILLIS = 10_000;

  final PlanStore plans;
  private final Parameters parameters;
  private final Route route;
  private final Clock clock;

  @GuardedBy("this")
  private final @Nullable ScheduledDelivery scheduled;

  /** The failure that the current flush will report. */
  @GuardedBy("this")
  private @Nullable ClientFailure failure;

  /** The latest epoch that has begun by a server's word. The clock alone erases nothing. */
  @GuardedBy("this")
  private long begun;

  /** The latest epoch in which old plans were forgotten. */
  @GuardedBy("this")
  private long tidied;

  /**
   * What a flush did.
   *
   * @param dropped how many reports it was the first to give up on
   * @param waiting whether any plan is still queued
   * @param next when to flush again. For a client's own report it does not depend on the coin.
   * @param damaged the plans of open epochs that it could not read, and why
   */
  public record Flushed(
      long dropped,
      boolean waiting,
      Optional<Instant> next,
      Optional<ClientFailure> failure,
      Map<DecisionId, ClientFailure> damaged) {}

  public Outbox(Parameters parameters, EntryStore store, Route route, Clock clock) {
    this.parameters = parameters;
    this.plans = new PlanStore(store, parameters);
    this.route = route;
    this.clock = clock;
    this.scheduled =
        route.relay.map(relay -> new ScheduledDelivery(relay, route.couriers, clock)).orElse(null);
  }

  /** Stores the reports of many clients, each with a time of its own in the submit window. */
  synchronized void schedule(long epoch, List<Report> reports, SecureRandom random)
      throws ClientFailure {
    plans.propose(
        new DecisionId("bulk-" + Long.toHexString(random.nextLong()), epoch),
        Plan.of(reports, true, () -> parameters.epochs().drawSendTime(epoch, random)));
    noteBegun(epoch);
    tidy();
  }

  /** Notes that a server has answered for an epoch, so that the next flush can erase older ones. */
  synchronized void noteBegun(long epoch) {
    begun = Math.max(begun, epoch);
  }

  /** Returns where a plan stands. One that a flush has found too late is DROPPED while it is so. */
  Plan.State stateOf(DecisionId id, Plan plan) {
    boolean late =
        plan.state() == Plan.State.QUEUED
            && plans.isNotedLate(id)
            && new PendingPlan(plans, parameters.epochs(), id, plan)
                .pending(clock.instant())
                .findAny()
                .isEmpty();
    return late ? Plan.State.DROPPED : plan.state();
  }

  /**
   * Sends the clients' reports that are due, and gives up on those that are too late. Only a
   * failure of the store is thrown, and a damaged plan is none.
   */
  public Flushed flush() throws ClientFailure {
    return flush(Outbox::isNoDummy, false);
  }

  /** Flushes the chosen plans. {@code stays} says that the caller will be there for later tries. */
  synchronized Flushed flush(Predicate<DecisionId> chosen, boolean stays) throws ClientFailure {
    Instant start = clock.instant();
    Map<DecisionId, ClientFailure> damaged = new LinkedHashMap<>();
    List<PendingPlan> all = load(chosen, start, damaged);
    failure =
        scheduled == null
            ? null
            : scheduled
                .send(
                    all.stream().filter(each -> each.isQueued() && each.plan.scheduled()).toList(),
                    stays)
                .orElse(null);
    List<Instant> wakes = new ArrayList<>();
    long dropped = 0;
    boolean waiting = false;
    for (PendingPlan each : all) {
      if (each.isQueued() && !each.plan.scheduled()) {
        sendAtOnce(each);
      }
      Instant now = clock.instant();
      boolean underWay = each.isQueued() && scheduled != null && scheduled.isBusyWith(each.id);
      if (underWay || each.pending(now).findAny().isPresent()) {
        waiting = true;
        noteInTime(each);
      } else if (each.isQueued()) {
        dropped += end(each);
      }
      if (!each.plan.queue().isEmpty() && !each.delivered.isEmpty()) {
        noteBegun(each.id.epoch());
      }
      wakes.addAll(each.schedule.wakes(each.pending(now), underWay, hidesCoin(each), start, now));
    }
    if (stays && scheduled != null) {
      scheduled.nextTry().filter(start::isBefore).ifPresent(wakes::add);
    }
    tidy();
    return new Flushed(
        dropped,
        waiting,
        wakes.stream().min(Comparator.naturalOrder()),
        Optional.ofNullable(failure),
        damaged);
  }

  /**
   * Flushes until none of the clients' reports is queued, and returns the last flush with the drops
   * of all. {@code retrying} hears of each new failure after which there is another try.
   */
  public Flushed drain(Consumer<ClientFailure> retrying)
      throws ClientFailure, InterruptedException {
    return drain(Outbox::isNoDummy, retrying);
  }

  Flushed drain(Predicate<DecisionId> chosen, Consumer<ClientFailure> retrying)
      throws ClientFailure, InterruptedException {
    long dropped = 0;
    Optional<String> told = Optional.empty();
    while (true) {
      Flushed flushed = flush(chosen, true);
      dropped += flushed.dropped();
      if (!flushed.waiting()) {
        return new Flushed(dropped, false, flushed.next(), flushed.failure(), flushed.damaged());
      }
      Optional<String> message = flushed.failure().map(Throwable::getMessage);
      if (!message.equals(told)) {
        flushed.failure().ifPresent(retrying);
      }
      told = message;
      Instant now = clock.instant();
      long millis = Duration.between(now, flushed.next().orElse(now)).toMillis() + 1;
      Thread.sleep(Longs.constrainToRange(millis, 0, LONGEST_WAIT_MILLIS));
    }
  }

  /** Reads the chosen plans that this route can send. A damaged one holds up no other. */
  @GuardedBy("this")
  private List<PendingPlan> load(
      Predicate<DecisionId> chosen, Instant now, Map<DecisionId, ClientFailure> damaged)
      throws ClientFailure {
    Epochs epochs = parameters.epochs();
    List<PendingPlan> loaded = new ArrayList<>();
    for (DecisionId id : plans.ids()) {
      boolean closed = id.epoch() < epochs.firstOpen(now);
      if (!chosen.test(id) || (closed && plans.isNotedLate(id))) {
        continue;
      }
      // A plan of an epoch that has not begun was made while the clock was ahead.
      boolean started = epochs.hasStarted(id.epoch(), now.plus(epochs.grace()));
      try {
        Optional<Plan> plan = plans.get(id);
        if (plan.isPresent() && (plan.get().scheduled() ? scheduled != null : started)) {
          loaded.add(new PendingPlan(plans, epochs, id, plan.get()));
        }
      } catch (ClientFailure e) {
        if (started && !closed) {
          damaged.put(id, e);
        }
      }
    }
    return loaded;
  }

  @GuardedBy("this")
  private void tidy() {
    if (begun > tidied) {
      tidied = begun;
      try {
        plans.forgetOld(begun);
      } catch (ClientFailure e) {
        // An old entry that cannot be changed must not fail this epoch. The next one tries again.
      }
    }
  }

  private void noteInTime(PendingPlan pending) {
    try {
      plans.noteInTime(pending.id);
    } catch (ClientFailure e) {
      // The note holds up no try, and the next flush takes it back.
    }
  }

  /** Sends a plan that is not scheduled, in chunks, up to the first failure. */
  @GuardedBy("this")
  private void sendAtOnce(PendingPlan pending) throws ClientFailure {
    List<Plan.Queued> queue = pending.plan.queue();
    while (true) {
      Instant now = clock.instant();
      int[] chunk =
          pending.pending(now).limit(1 + CHUNK_BYTES / parameters.layout().reportBytes()).toArray();
      if (chunk.length == 0) {
        return;
      }
      List<Report> reports =
          queue.isEmpty()
              ? List.of()
              : Arrays.stream(chunk).mapToObj(i -> queue.get(i).report()).toList();
      try {
        route.sender.send(pending.id.epoch(), reports, pending.schedule.patience(now));
      } catch (ClientFailure e) {
        failure = e;
        pending.noteFailure(e);
        return;
      }
      if (failure != null && failure.reason() == ClientFailure.Reason.EPOCH_CLOSED) {
        failure = null;
      }
      Arrays.stream(chunk).forEach(pending.delivered::set);
      pending.storeProgress();
    }
  }

  /**
   * Ends a plan that has nothing left to send, and returns how many reports that newly drops. If
   * only the clock says that they are too late, they stay until a server confirms a later epoch.
   */
  @GuardedBy("this")
  private int end(PendingPlan pending) throws ClientFailure {
    try {
      if (pending.isSettled()) {
        plans.end(
            pending.id,
            pending.plan,
            pending.isDelivered() ? Plan.State.DELIVERED : Plan.State.DROPPED);
      } else if (!plans.noteLate(pending.id, pending.plan)) {
        return 0;
      }
    } catch (ClientFailure e) {
      if (!hidesCoin(pending)) {
        throw e;
      }
      failure = e;
    }
    return Math.max(0, pending.plan.queue().size() - pending.delivered.cardinality());
  }

  /** Returns whether the plan is a client's own, on a route where a call would show its coin. */
  private boolean hidesCoin(PendingPlan pending) {
    return pending.id.owner().equals(CLIENT) && route.callShowsCoin();
  }

  /** Dummies are left to their own sender, who must be the one to notice a loss. */
  private static boolean isNoDummy(DecisionId id) {
    return !id.owner().equals(DUMMIES);
  }
}
