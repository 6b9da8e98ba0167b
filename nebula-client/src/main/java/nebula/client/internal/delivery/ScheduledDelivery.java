package nebula.client.internal.delivery;

import com.google.common.collect.Comparators;
import java.time.Clock;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.store.DecisionId;
import nebula.v1.Report;
import org.jspecify.annotations.Nullable;

/**
 * Takes scheduled reports to the relay, each as if it were a lone client's: with tries, an outcome
 * and a wait of its own. Otherwise a gateway could refuse or hold one dummy and see which others
 * resend or stop. The outbox calls it under its lock, and the sending threads touch only {@code
 * ended}.
 */
final class ScheduledDelivery {

  private static final int MAX_RUNNING = 128;

  private final RelaySender relay;
  private final Clock clock;
  private final Executor threads;

  private final Set<Slot> running = new HashSet<>();
  private final Map<Slot, Instant> notBefore = new HashMap<>();
  private final BlockingQueue<Outcome> ended = new LinkedBlockingQueue<>();
  private @Nullable ClientFailure failure;

  /** When this process first saw each plan. */
  private final Map<DecisionId, Instant> adopted = new HashMap<>();

  private Optional<Instant> nextTry = Optional.empty();

  private record Slot(DecisionId plan, int index) {}

  private record Try(PendingPlan delivery, Slot slot, Instant time) {}

  private record Outcome(Slot slot, @Nullable ClientFailure failure, Instant time) {}

  ScheduledDelivery(RelaySender relay, Executor threads, Clock clock) {
    this.threads = threads;
    this.relay = relay;
    this.clock = clock;
  }

  /** Returns whether a try for this plan has yet to be collected by {@link #send}. */
  boolean isBusyWith(DecisionId plan) {
    return running.stream().anyMatch(slot -> slot.plan().equals(plan));
  }

  /**
   * Makes the tries that are due and waits for them. Those that fall due meanwhile are started on
   * time, and collected by this call or the next. Returns the last failure for as long as a report
   * waits for another try.
   *
   * @param stays whether the caller keeps running, and so can wait for an overdue report's rhythm
   */
  Optional<ClientFailure> send(List<PendingPlan> deliveries, boolean stays) throws ClientFailure {
    return new Round(deliveries, stays).run();
  }

  /** Returns the time of the earliest try that the last {@link #send} saw and did not start. */
  Optional<Instant> nextTry() {
    return nextTry;
  }

  private final class Round {
    private final Map<DecisionId, PendingPlan> deliveries = new HashMap<>();
    private final Queue<Try> coming = new PriorityQueue<>(Comparator.comparing(Try::time));
    private final Set<Slot> awaited = new HashSet<>();

    Round(List<PendingPlan> all, boolean stays) {
      Instant now = clock.instant();
      Instant horizon = now.plus(TrySchedule.TRY.multipliedBy(2));
      all.forEach(delivery -> deliveries.put(delivery.id, delivery));
      notBefore.keySet().removeIf(slot -> !isPending(slot, now));
      adopted.keySet().retainAll(deliveries.keySet());
      failure = notBefore.isEmpty() ? null : failure;
      for (PendingPlan delivery : all) {
        // A clock that has stepped back must not leave this time in the future.
        Instant since = adopted.merge(delivery.id, now, Comparators::min);
        for (int i :
            delivery
                .pending(now)
                .takeWhile(i -> delivery.schedule.due(i).isBefore(horizon))
                .toArray()) {
          Slot slot = new Slot(delivery.id, i);
          if (!running.contains(slot)) {
            Instant time = notBefore.get(slot);
            if (time == null) {
              time =
                  delivery.slots() == 1
                      ? delivery.resumeAlone(now)
                      : stays ? delivery.schedule.afterStart(i, since) : delivery.schedule.due(i);
            }
            coming.add(new Try(delivery, slot, time));
            if (!time.isAfter(now)) {
              awaited.add(slot);
            }
          }
        }
      }
    }

    Optional<ClientFailure> run() throws ClientFailure {
      try {
        for (startDue(); !awaited.isEmpty(); startDue()) {
          Outcome outcome = ended.poll(TrySchedule.POLL.toMillis(), TimeUnit.MILLISECONDS);
          if (outcome == null) {
            storeProgress();
          } else {
            collect(outcome);
          }
        }
      } catch (InterruptedException e) {
        failure = ClientFailure.interrupted(e);
      }
      for (Outcome outcome = ended.poll(); outcome != null; outcome = ended.poll()) {
        collect(outcome);
      }
      nextTry = Optional.ofNullable(coming.peek()).map(Try::time);
      storeProgress();
      return Optional.ofNullable(
          notBefore.isEmpty() && !Thread.currentThread().isInterrupted() ? null : failure);
    }

    private void startDue() {
      Instant now = clock.instant();
      while (running.size() < MAX_RUNNING && !coming.isEmpty() && isDue(coming.element(), now)) {
        Try next = coming.remove();
        PendingPlan delivery = next.delivery();
        if (!isPending(next.slot(), now)) {
          awaited.remove(next.slot());
        } else if (delivery.plan.queue().isEmpty()) {
          collect(new Outcome(next.slot(), null, now));
        } else {
          running.add(next.slot());
          Report report = delivery.plan.queue().get(next.slot().index()).report();
          delivery.noteTry(now);
          start(next.slot(), report);
        }
      }
    }

    /** A try that was due stays due if the clock goes back. */
    private boolean isDue(Try next, Instant now) {
      return awaited.contains(next.slot()) || !next.time().isAfter(now);
    }

    private void collect(Outcome outcome) {
      Slot slot = outcome.slot();
      running.remove(slot);
      awaited.remove(slot);
      PendingPlan delivery = deliveries.get(slot.plan());
      if (delivery == null) {
        return;
      }
      if (outcome.failure() == null) {
        delivery.delivered.set(slot.index());
        notBefore.remove(slot);
      } else {
        failure = outcome.failure();
        Instant again = delivery.schedule.afterFailure(slot.index(), failure, outcome.time());
        notBefore.put(slot, again);
        coming.add(new Try(delivery, slot, again));
      }
    }

    private boolean isPending(Slot slot, Instant now) {
      PendingPlan delivery = deliveries.get(slot.plan());
      return delivery != null && delivery.isPending(slot.index(), now);
    }

    private void storeProgress() throws ClientFailure {
      for (PendingPlan delivery : deliveries.values()) {
        delivery.storeProgress();
      }
    }
  }

  private void start(Slot slot, Report report) {
    try {
      threads.execute(() -> attempt(slot, report));
    } catch (RejectedExecutionException e) {
      ClientFailure closed =
          new ClientFailure(ClientFailure.Reason.UNAVAILABLE, "the client was closed", e);
      ended.add(new Outcome(slot, closed, clock.instant()));
    }
  }

  private void attempt(Slot slot, Report report) {
    ClientFailure problem =
        new ClientFailure(ClientFailure.Reason.REFUSED, "a sending thread died", null);
    try {
      relay.tryOnce(slot.plan().epoch(), report, TrySchedule.TRY);
      problem = null;
    } catch (ClientFailure e) {
      problem = e;
    } finally {
      ended.add(new Outcome(slot, problem, clock.instant()));
    }
  }
}
