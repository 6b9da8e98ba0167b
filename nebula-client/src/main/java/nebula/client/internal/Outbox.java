package nebula.client.internal;

import com.google.common.collect.Comparators;
import com.google.common.collect.Lists;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.protocol.internal.Parameters;
import nebula.v1.Report;
import org.jspecify.annotations.Nullable;

/**
 * Stored reports on their way: clients' and dummies alike, so that both keep the same timing. Any
 * number of processes may work on one store, since a report that is sent twice counts once.
 */
public final class Outbox {
  private static final Duration FIRST_BACKOFF = Duration.ofSeconds(1);
  private static final Duration MAX_BACKOFF = Duration.ofHours(6);
  private static final int SCHEDULED_CHUNK = 32;
  private static final int CHUNK_BYTES = 1 << 20;

  final Plans plans;

  private final Parameters parameters;
  private final Sender sender;
  private final Clock clock;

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
  }

  /** Sends what is due and drops what is too late. Only a failure of the store is thrown. */
  public Flushed flush() throws NebulaException {
    return flush(id -> true);
  }

  synchronized Flushed flush(Predicate<Plans.Id> chosen) throws NebulaException {
    Round round = new Round();
    for (Plans.Id id : plans.ids()) {
      Optional<Plan> plan = chosen.test(id) ? plans.get(id) : Optional.empty();
      if (plan.isPresent()) {
        round.work(id, plan.get());
      }
    }
    return new Flushed(
        round.dropped,
        round.waiting,
        round.wakes.stream().min(Comparator.naturalOrder()),
        Optional.ofNullable(round.failure));
  }

  /** Drops every queued report. The epochs stay decided, so no coin is ever flipped again. */
  synchronized void dropAll() throws NebulaException {
    for (Plans.Id id : plans.ids()) {
      Optional<Plan> plan = plans.get(id).filter(stored -> stored.state() == Plan.State.QUEUED);
      if (plan.isPresent()) {
        plans.end(id, plan.get(), Plan.State.DROPPED);
      }
    }
  }

  private final class Round {
    private final List<Instant> wakes = new ArrayList<>();
    private long dropped;
    private boolean waiting;
    private @Nullable NebulaException failure;

    void work(Plans.Id id, Plan plan) throws NebulaException {
      if (id.owner().equals(Participant.OWNER) && !sender.callsEitherWay()) {
        wakeFor(id, plan, plan.first());
      }
      // What was scheduled for the relay never goes straight to the aggregator.
      if (plan.state() != Plan.State.QUEUED || (plan.scheduled() && sender.callsEitherWay())) {
        return;
      }
      // A plan without a report goes through the same steps, as one slot with nothing in it.
      List<Instant> times =
          plan.queue().isEmpty()
              ? List.of(plan.first())
              : Lists.transform(plan.queue(), Plan.Queued::due);
      BitSet delivered = times.size() > 1 ? plans.delivered(id) : new BitSet();
      boolean open = sendDue(id, plan, times, delivered);
      Instant now = clock.instant();
      OptionalInt pending =
          IntStream.range(0, times.size())
              .filter(
                  i -> open && !delivered.get(i) && now.isBefore(expiry(id, plan, times.get(i))))
              .findFirst();
      if (pending.isPresent()) {
        waiting = true;
        wakeFor(id, plan, times.get(pending.getAsInt()));
      } else {
        dropped += Math.max(0, plan.queue().size() - delivered.cardinality());
        plans.end(
            id,
            plan,
            delivered.cardinality() == times.size() ? Plan.State.DELIVERED : Plan.State.DROPPED);
      }
    }

    /** False if the epoch turns out to be closed. */
    private boolean sendDue(Plans.Id id, Plan plan, List<Instant> times, BitSet delivered)
        throws NebulaException {
      int chunkSize =
          plan.scheduled() ? SCHEDULED_CHUNK : 1 + CHUNK_BYTES / parameters.layout().reportBytes();
      while (true) {
        Instant now = clock.instant();
        int[] chunk =
            IntStream.iterate(
                    delivered.nextClearBit(0),
                    i -> i < times.size() && (!plan.scheduled() || !times.get(i).isAfter(now)),
                    i -> delivered.nextClearBit(i + 1))
                .filter(i -> now.isBefore(expiry(id, plan, times.get(i))))
                .limit(chunkSize)
                .toArray();
        if (chunk.length == 0) {
          return true;
        }
        try {
          List<Report> reports =
              plan.queue().isEmpty()
                  ? List.of()
                  : Arrays.stream(chunk).mapToObj(i -> plan.queue().get(i).report()).toList();
          sender.send(
              id.epoch(),
              reports,
              Comparators.min(
                  MAX_BACKOFF, Duration.between(now, expiry(id, plan, times.get(chunk[0])))));
        } catch (NebulaException e) {
          failure = e;
          return e.reason() != NebulaException.Reason.EPOCH_CLOSED;
        }
        failure =
            failure != null && failure.reason() == NebulaException.Reason.EPOCH_CLOSED
                ? null
                : failure;
        Arrays.stream(chunk).forEach(delivered::set);
        if (times.size() > 1) {
          plans.setDelivered(id, delivered);
        }
      }
    }

    /**
     * At the send time, then after pauses that double. That needs no state, and so survives
     * restarts.
     */
    private void wakeFor(Plans.Id id, Plan plan, Instant due) {
      Instant now = clock.instant();
      Instant expiry = expiry(id, plan, due);
      Duration pause =
          Comparators.min(MAX_BACKOFF, Comparators.max(FIRST_BACKOFF, Duration.between(due, now)));
      if (now.isBefore(expiry)) {
        wakes.add(
            plan.scheduled() && now.isBefore(due) ? due : Comparators.min(now.plus(pause), expiry));
      }
    }

    /** A scheduled report that came later than this would plainly be no dummy. */
    private Instant expiry(Plans.Id id, Plan plan, Instant due) {
      return plan.scheduled()
          ? due.plus(parameters.epochs().grace())
          : parameters.epochs().closes(id.epoch());
    }
  }
}
