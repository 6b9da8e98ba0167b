package nebula.client.internal.delivery;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.collect.Comparators;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.LongPredicate;
import java.util.function.Predicate;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.failure.WrongSetting;
import nebula.core.internal.store.DecisionId;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.Plan;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import org.jspecify.annotations.Nullable;

/** Sends dummies. An epoch's are stored first, so a second run resumes them and adds none. */
public final class DummySender {
  /** A message about lost dummies ends with this text and the epochs. */
  public static final String CONSEQUENCE =
      "; the guarantee against the aggregator does not hold for ";

  private static final Duration LONGEST_STEP = Duration.ofSeconds(1);

  private final Parameters parameters;
  private final Primitives primitives;
  private final Outbox outbox;
  private final Clock clock;
  private final boolean scheduled;
  private final Consumer<String> warnings;

  /** The epochs whose damaged plans have been warned of. */
  private final Set<Long> damaged = ConcurrentHashMap.newKeySet();

  /** Hears that some epochs did not get all their dummies. */
  public interface Losses {
    void lost(long lateDummies, long missedEpochs);
  }

  public DummySender(
      Parameters parameters, Primitives primitives, EntryStore store, Route route, Clock clock) {
    this(parameters, primitives, store, route, clock, warning -> {});
  }

  /** Creates a sender that tells {@code warnings} once of each plan that it cannot read. */
  public DummySender(
      Parameters parameters,
      Primitives primitives,
      EntryStore store,
      Route route,
      Clock clock,
      Consumer<String> warnings) {
    if (route.scheduled) {
      TrySchedule.requireGrace(parameters);
    }
    this.parameters = parameters;
    this.primitives = primitives;
    this.outbox = new Outbox(parameters, store, route, clock);
    this.clock = clock;
    this.scheduled = route.scheduled;
    this.warnings = warnings;
  }

  /** Draws an epoch's dummies and their times, unless that has been done. */
  public void plan(long epoch) throws ClientFailure {
    DecisionId id = new DecisionId(Outbox.DUMMIES, epoch);
    if (!outbox.plans.ids().contains(id)) {
      Instant now = clock.instant();
      outbox.plans.propose(
          id,
          Plan.of(
              Dummies.draw(primitives, parameters),
              scheduled,
              () ->
                  scheduled ? parameters.epochs().drawSendTime(epoch, primitives.random()) : now));
    }
  }

  /**
   * Plans each open epoch after the last planned one, and returns how many closed without a plan.
   */
  public long planUpToNow() throws ClientFailure {
    Instant now = clock.instant();
    Epochs epochs = parameters.epochs();
    // A plan for a later epoch was made while the clock was ahead, so it says nothing of the
    // epochs before it.
    long next =
        planned().stream()
            .filter(epoch -> epoch <= epochs.at(now))
            .mapToLong(epoch -> epoch + 1)
            .max()
            .orElse(Math.max(0, epochs.at(now.minus(epochs.grace()))));
    for (long epoch = Math.max(next, epochs.firstOpen(now)); epoch <= epochs.at(now); epoch++) {
      plan(epoch);
    }
    return Math.max(0, epochs.firstOpen(now) - next);
  }

  /** Returns the oldest epoch that is still open and has dummies left to send. */
  private OptionalLong unfinished() throws ClientFailure {
    Instant now = clock.instant();
    Epochs epochs = parameters.epochs();
    for (long epoch : planned()) {
      try {
        if (epoch >= epochs.firstOpen(now) && epochs.hasStarted(epoch, now) && isQueued(epoch)) {
          return OptionalLong.of(epoch);
        }
      } catch (ClientFailure e) {
        noteDamage(epoch, e);
      }
    }
    return OptionalLong.empty();
  }

  /**
   * Warns that an epoch's plan cannot be read, and returns whether that is news. Its dummies are
   * not drawn again, since some may have been sent.
   */
  @CanIgnoreReturnValue
  private boolean noteDamage(long epoch, ClientFailure why) {
    boolean news = damaged.add(epoch);
    if (news) {
      warnings.accept("the dummies of epoch " + epoch + " may be lost: " + why.getMessage());
    }
    return news;
  }

  /** Returns where an epoch's plan stands. It is DROPPED if any one of its dummies was. */
  public Optional<Plan.State> state(long epoch) throws ClientFailure {
    DecisionId id = new DecisionId(Outbox.DUMMIES, epoch);
    return outbox.plans.get(id).map(plan -> outbox.stateOf(id, plan));
  }

  public boolean isQueued(long epoch) throws ClientFailure {
    return state(epoch).equals(Optional.of(Plan.State.QUEUED));
  }

  /**
   * Plans an open epoch and returns it. Without a choice, that is one that was left unfinished, or
   * else the current one.
   */
  public long planOpenEpoch(@Nullable Long chosen) throws ClientFailure {
    Epochs epochs = parameters.epochs();
    Instant now = clock.instant();
    long epoch = chosen != null ? chosen : unfinished().orElse(epochs.at(now));
    checkArgument(epochs.hasStarted(epoch, now), "epoch %s has not started", Math.max(0, epoch));
    checkArgument(
        epoch >= epochs.firstOpen(now), "epoch %s closed at %s", epoch, epochs.closes(epoch));
    plan(epoch);
    return epoch;
  }

  /** Returns once all dummies of a planned epoch are delivered, or throws. */
  public void deliver(long epoch, Consumer<ClientFailure> retrying)
      throws IOException, InterruptedException {
    Predicate<DecisionId> chosen = dummiesOf(other -> other == epoch);
    ClientFailure failure =
        (scheduled ? outbox.drain(chosen, retrying) : outbox.flush(chosen, false))
            .failure()
            .orElse(null);
    if (failure != null) {
      throw new ClientFailure(
          failure.reason(),
          "the dummies were not all delivered: " + failure.getMessage(),
          failure,
          failure.hint(),
          Map.of());
    }
    if (isQueued(epoch)) {
      throw new WrongSetting(
          "the dummies of epoch " + epoch + " are scheduled for the relay",
          Hint.SCHEDULED_FOR_RELAY);
    }
    if (state(epoch).equals(Optional.of(Plan.State.DROPPED))) {
      throw new IOException(
          "some dummies were not delivered in time" + CONSEQUENCE + "epoch " + epoch);
    }
  }

  /**
   * Does one step of a daemon: it plans the open epochs, sends what is due, and sleeps towards the
   * next try for at most a second. {@code outcome} hears whether delivery works, before the sleep.
   */
  public void step(Losses losses, Consumer<Boolean> outcome) throws ClientFailure {
    Instant next = clock.instant().plus(LONGEST_STEP);
    try {
      long missed = planUpToNow();
      Outbox.Flushed flushed = outbox.flush(dummiesOf(any -> true), true);
      for (Map.Entry<DecisionId, ClientFailure> plan : flushed.damaged().entrySet()) {
        missed += noteDamage(plan.getKey().epoch(), plan.getValue()) ? 1 : 0;
      }
      if (missed > 0 || flushed.dropped() > 0) {
        losses.lost(flushed.dropped(), missed);
      }
      if (flushed.failure().isPresent()) {
        throw flushed.failure().get();
      }
      outcome.accept(true);
      next = Comparators.min(next, flushed.next().orElse(next));
    } catch (ClientFailure e) {
      outcome.accept(false);
      throw e;
    } finally {
      Uninterruptibles.sleepUninterruptibly(
          Comparators.min(LONGEST_STEP, Duration.between(clock.instant(), next).plusMillis(1)));
    }
  }

  /** Sends the dummies of the chosen epochs that are due, and overdue ones at once. */
  public Outbox.Flushed flush(LongPredicate epochs) throws ClientFailure {
    return outbox.flush(dummiesOf(epochs), false);
  }

  private static Predicate<DecisionId> dummiesOf(LongPredicate epochs) {
    return id -> id.owner().equals(Outbox.DUMMIES) && epochs.test(id.epoch());
  }

  private List<Long> planned() throws ClientFailure {
    return outbox.plans.ids().stream()
        .filter(id -> id.owner().equals(Outbox.DUMMIES))
        .map(DecisionId::epoch)
        .toList();
  }
}
