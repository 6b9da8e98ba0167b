package nebula.client.internal.delivery;

import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.LongPredicate;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.client.Participation;
import nebula.client.internal.store.Plan;
import nebula.client.internal.store.Plans;
import nebula.client.internal.transport.Sender;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;

/** Sends dummies. An epoch's are stored first, so a second run resumes them and adds none. */
public final class DummySender {
  static final String OWNER = "dummies";

  private final Parameters parameters;
  private final Primitives primitives;
  private final Outbox outbox;
  private final Clock clock;
  private final boolean scheduled;

  public DummySender(
      Parameters parameters,
      Primitives primitives,
      ClientStore store,
      Sender sender,
      Clock clock,
      boolean scheduled) {
    if (scheduled) {
      Outbox.requireGrace(parameters);
    }
    this.parameters = parameters;
    this.primitives = primitives;
    this.outbox = new Outbox(parameters, store, sender, clock);
    this.clock = clock;
    this.scheduled = scheduled;
  }

  /** Draws an epoch's dummies and their times, unless that has been done. */
  public void plan(long epoch) throws NebulaException {
    Plans.Id id = new Plans.Id(OWNER, epoch);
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
  public long planUpToNow() throws NebulaException {
    Instant now = clock.instant();
    Epochs epochs = parameters.epochs();
    // A plan for a later epoch was made while the clock was
    // ahead, and says nothing of those before.
    long next =
        planned().stream()
            .filter(epoch -> epoch <= epochs.at(now))
            .mapToLong(epoch -> epoch + 1)
            .max()
            .orElse(Math.max(0, epochs.at(now.minus(epochs.grace()))));
    for (long epoch = Math.max(next, epochs.firstOpen(now)); epoch <= epochs.at(now); epoch++) {
      plan(epoch);
      outbox.plans.forgetOld(epochs, epoch);
    }
    return Math.max(0, epochs.firstOpen(now) - next);
  }

  /** The oldest epoch that is still open and has dummies left to send. */
  public OptionalLong unfinished() throws NebulaException {
    for (long epoch : planned()) {
      if (epoch >= parameters.epochs().firstOpen(clock.instant())
          && participation(epoch) == Participation.QUEUED) {
        return OptionalLong.of(epoch);
      }
    }
    return OptionalLong.empty();
  }

  /** DROPPED if any one of the epoch's dummies was. */
  public Participation participation(long epoch) throws NebulaException {
    return outbox
        .plans
        .get(new Plans.Id(OWNER, epoch))
        .map(plan -> Participation.valueOf(plan.state().name()))
        .orElse(Participation.NONE);
  }

  /** Sends the dummies of the chosen epochs that are due. */
  public Outbox.Flushed flush(LongPredicate epochs) throws NebulaException {
    return outbox.flush(id -> id.owner().equals(OWNER) && epochs.test(id.epoch()));
  }

  private List<Long> planned() throws NebulaException {
    return outbox.plans.ids().stream()
        .filter(id -> id.owner().equals(OWNER))
        .map(Plans.Id::epoch)
        .toList();
  }
}
