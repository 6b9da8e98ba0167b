package nebula.client.internal.delivery;

import com.google.common.collect.Comparators;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.PrimitiveIterator;
import java.util.function.Predicate;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.client.internal.store.Plan;
import nebula.client.internal.store.Plans;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Report;
import org.jspecify.annotations.Nullable;

/**
 * Stored reports on their way: clients' and dummies alike, so that both keep the same timing. Any
 * number of processes may work on one store, since a report that is sent twice counts once.
 */
public final class Outbox {

  private static final int CHUNK_BYTES = 1 << 20;

  final Plans plans;

  private final Parameters parameters;
  private final Sender sender;
  private final Clock clock;

  /**
   * Null for a direct sender: what was scheduled for the relay never goes straight to the
   * aggregator.
   */
  private final @Nullable Courier courier;

  private long tidied;

  /**
   * What a flush did.
   *
   * @param dropped reports that it gave up on
   * @param waiting whether any plan is still queued
   * @param next when to flush again. For a client's own report it does not depend on the coin.
   */
  public record Flushed(
      long dropped, boolean waiting, Optional<Instant> next, Optional<NebulaException> failure) {}

  public Outbox(Parameters parameters, ClientStore store, Sender sender, Clock clock) {
    this.parameters = parameters;
    this.plans = new Plans(store, parameters);
    this.sender = sender;
    this.clock = clock;
    this.courier = sender instanceof RelaySender relay ? new Courier(relay, clock) : null;
  }

  /** Throws IllegalArgumentException unless a scheduled report has a moment in which to be sent. */
  public static void requireGrace(Parameters parameters) {
    if (parameters.epochs().grace().isZero()) {
      throw new IllegalArgumentException(
          "scheduled delivery needs a collection with a grace of at least 1s");
    }
  }

  /** Stores the reports of many clients, each with a time of its own in the submit window. */
  public synchronized void schedule(long epoch, List<Report> reports, SecureRandom random)
      throws NebulaException {
    plans.propose(
        new Plans.Id("bulk-" + Long.toHexString(random.nextLong()), epoch),
        Plan.of(reports, true, () -> parameters.epochs().drawSendTime(epoch, random)));
    if (epoch > tidied) {
      plans.forgetOld(parameters.epochs(), epoch);
      tidied = epoch;
    }
  }

  /**
   * Sends the clients' reports that are due, and drops those that are too late. Only a failure of
   * the store is thrown.
   */
  public Flushed flush() throws NebulaException {
    return flush(Outbox::isNoDummy);
  }

  synchronized Flushed flush(Predicate<Plans.Id> chosen) throws NebulaException {
    Round round = new Round();
    List<Delivery> deliveries = new ArrayList<>();
    for (Plans.Id id : plans.ids()) {
      Optional<Plan> plan = chosen.test(id) ? plans.get(id) : Optional.empty();
      if (plan.isPresent() && (courier != null || !plan.get().scheduled())) {
        deliveries.add(new Delivery(plans, parameters.epochs(), id, plan.get()));
      }
    }
    round.work(deliveries);
    return new Flushed(
        round.dropped,
        round.waiting,
        round.wakes.stream().min(Comparator.naturalOrder()),
        Optional.ofNullable(round.failure));
  }

  /** Drops the clients' queued reports. The epochs stay decided, so no coin is flipped again. */
  synchronized void dropAll() throws NebulaException {
    for (Plans.Id id : plans.ids()) {
      Optional<Plan> plan =
          plans.get(id).filter(stored -> isNoDummy(id) && stored.state() == Plan.State.QUEUED);
      if (plan.isPresent()) {
        plans.end(id, plan.get(), Plan.State.DROPPED);
      }
    }
  }

  /** Dummies are left to their sender, who must be the one to notice a loss. */
  private static boolean isNoDummy(Plans.Id id) {
    return !id.owner().equals(DummySender.OWNER);
  }

  private final class Round {
    /** Wakes count from here, so that a try that falls due during the flush is not passed over. */
    private final Instant start = clock.instant();

    private final List<Instant> wakes = new ArrayList<>();
    private long dropped;
    private boolean waiting;
    private @Nullable NebulaException failure;

    void work(List<Delivery> all) throws NebulaException {
      List<Delivery> queued =
          all.stream().filter(delivery -> delivery.plan.state() == Plan.State.QUEUED).toList();
      if (courier != null) {
        failure =
            courier
                .send(queued.stream().filter(delivery -> delivery.plan.scheduled()).toList())
                .orElse(null);
      }
      for (Delivery delivery : queued) {
        if (!delivery.plan.scheduled()) {
          sendAtOnce(delivery);
        }
        settle(delivery);
      }
      // Also for a plan that has ended, since when it ends depends on the coin.
      all.stream()
          .filter(delivery -> hidesCoin(delivery) && start.isBefore(delivery.expiry(0)))
          .forEach(delivery -> wakes.add(delivery.nextTry(0, start)));
    }

    private void sendAtOnce(Delivery delivery) throws NebulaException {
      List<Plan.Queued> queue = delivery.plan.queue();
      while (true) {
        Instant now = clock.instant();
        int[] chunk =
            delivery
                .pending(now)
                .limit(1 + CHUNK_BYTES / parameters.layout().reportBytes())
                .toArray();
        if (chunk.length == 0) {
          return;
        }
        try {
          sender.send(
              delivery.id.epoch(),
              queue.isEmpty()
                  ? List.of()
                  : Arrays.stream(chunk).mapToObj(i -> queue.get(i).report()).toList(),
              Comparators.min(Delivery.MAX_BACKOFF, Duration.between(now, delivery.expiry(0))));
        } catch (NebulaException e) {
          failure = e;
          delivery.noteFailure(e);
          return;
        }
        failure =
            failure != null && failure.reason() == NebulaException.Reason.EPOCH_CLOSED
                ? null
                : failure;
        Arrays.stream(chunk).forEach(delivery.delivered::set);
        delivery.storeProgress();
      }
    }

    /** Ends a plan that has nothing left to send, or notes when it is next to be looked at. */
    private void settle(Delivery delivery) throws NebulaException {
      Instant now = clock.instant();
      boolean busy = courier != null && courier.isBusyWith(delivery.id);
      if (!busy && delivery.pending(now).findAny().isEmpty()) {
        end(delivery);
        return;
      }
      waiting = true;
      if (busy && !hidesCoin(delivery)) {
        wakes.add(now.plus(Courier.POLL));
      }
      for (PrimitiveIterator.OfInt slots = delivery.pending(now).iterator(); slots.hasNext(); ) {
        int slot = slots.nextInt();
        wakes.add(delivery.nextTry(slot, start));
        if (delivery.due(slot).isAfter(start)) {
          break;
        }
      }
    }

    private void end(Delivery delivery) throws NebulaException {
      int delivered = delivery.delivered.cardinality();
      dropped += Math.max(0, delivery.plan.queue().size() - delivered);
      try {
        plans.end(
            delivery.id,
            delivery.plan,
            delivered == delivery.slots() ? Plan.State.DELIVERED : Plan.State.DROPPED);
      } catch (NebulaException e) {
        if (!hidesCoin(delivery)) {
          throw e;
        }
        failure = e;
      }
    }

    /**
     * Whether it is a client's own plan, and one that makes a call only if the client was sampled.
     */
    private boolean hidesCoin(Delivery delivery) {
      return delivery.id.owner().equals(Participant.OWNER) && !sender.callsEitherWay();
    }
  }
}
