package nebula.client.internal.delivery;

import com.google.common.collect.Lists;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.client.Participation;
import nebula.client.internal.store.Plan;
import nebula.client.internal.store.Plans;
import nebula.client.internal.transport.RandomnessClient;
import nebula.client.internal.transport.Sender;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.v1.Report;

/**
 * One client's part in one collection: at most one coin and one report in each epoch. Thread-safe.
 */
public final class Participant {
  static final String OWNER = "client";

  private final Parameters parameters;
  private final Primitives primitives;
  private final RandomnessClient randomness;
  private final Sender sender;
  private final Outbox outbox;
  private final Clock clock;
  private final boolean scheduled;
  private final Object switching = new Object();
  private volatile boolean enabled = true;
  private volatile Optional<NebulaException> lastFailure = Optional.empty();

  public Participant(
      Parameters parameters,
      Primitives primitives,
      RandomnessClient randomness,
      Sender sender,
      ClientStore store,
      Clock clock,
      boolean scheduled) {
    this.parameters = parameters;
    this.primitives = primitives;
    this.randomness = randomness;
    this.sender = sender;
    this.outbox = new Outbox(parameters, store, sender, clock);
    this.clock = clock;
    this.scheduled = scheduled;
  }

  /**
   * Makes this the record of the current epoch, and says whether the epoch was still without one.
   */
  public synchronized boolean decide(PaddedRecord record) throws NebulaException {
    return enabled
        && randomness.inCurrentEpoch(
            epoch -> {
              Plans.Id id = new Plans.Id(OWNER, epoch);
              if (outbox.plans.get(id).isPresent()) {
                return false;
              }
              // Evaluate and encode before the coin, so that neither
              // traffic nor timing tells how it fell.
              Report report =
                  record
                      .encoder(primitives, randomness.evaluate(epoch, record.inputs(epoch)))
                      .newReport();
              Instant due =
                  scheduled
                      ? parameters.epochs().drawSendTime(epoch, primitives.random())
                      : clock.instant();
              boolean first =
                  outbox.plans.propose(
                      id,
                      Plan.of(
                          parameters.takesPart(primitives.random()) ? List.of(report) : List.of(),
                          scheduled,
                          () -> due));
              // The server has confirmed the epoch, so a wrong clock alone erases nothing.
              outbox.plans.forgetOld(parameters.epochs(), epoch);
              return first;
            });
  }

  /** Sends what is due. A delivery failure is thrown only where it would occur with either coin. */
  @CanIgnoreReturnValue
  public synchronized Optional<Instant> flush() throws NebulaException {
    if (!enabled) {
      outbox.dropAll();
      return Optional.empty();
    }
    long before = sender.acknowledged();

    Outbox.Flushed flushed = outbox.flush();
    if (flushed.failure().isPresent() || sender.acknowledged() > before) {
      lastFailure = flushed.failure();
    }
    if (flushed.failure().isPresent() && sender.callsEitherWay()) {
      throw flushed.failure().get();
    }
    return flushed.next();
  }

  /**
   * Switching off stops retries at once, waits for a try that is under way, and drops the queue.
   */
  public void setEnabled(boolean on) throws NebulaException {
    synchronized (switching) {
      enabled = on;
      randomness.setSuspended(!on);
      sender.setSuspended(!on);
    }
    if (!on) {
      synchronized (this) {
        outbox.dropAll();
      }
    }
  }

  public synchronized Participation participation() throws NebulaException {
    Optional<Plans.Id> latest =
        Lists.reverse(outbox.plans.ids()).stream()
            .filter(id -> id.owner().equals(OWNER))
            .findFirst();
    Optional<Plan> plan = latest.isEmpty() ? Optional.empty() : outbox.plans.get(latest.get());
    return plan.map(
            stored ->
                stored.sampled()
                    ? Participation.valueOf(stored.state().name())
                    : Participation.NOT_SAMPLED)
        .orElse(Participation.NONE);
  }

  public Optional<NebulaException> lastFailure() {
    return lastFailure;
  }
}
