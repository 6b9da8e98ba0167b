package nebula.client.internal.delivery;

import com.google.common.collect.Lists;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.reporting.Reporter;
import nebula.core.internal.store.DecisionId;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.OptOut;
import nebula.core.internal.store.Plan;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.v1.Report;

/**
 * One client's part in one collection: at most one coin and one report in each epoch. Thread-safe.
 */
public final class Participant implements Reporter {

  private final Parameters parameters;
  private final Primitives primitives;
  private final RandomnessClient randomness;
  private final Route route;
  private final EntryStore store;
  private final Outbox outbox;
  private final Clock clock;

  /** This lock keeps the flag and both connections in step, and is never held during a call. */
  private final Object switching = new Object();

  private volatile boolean enabled = true;
  private volatile Optional<ClientFailure> lastFailure = Optional.empty();

  /** Whether an opt-out has yet to erase the queue. Nothing is stored or sent until it has. */
  @GuardedBy("this")
  private boolean mustDrop;

  public Participant(
      Parameters parameters,
      Primitives primitives,
      RandomnessClient randomness,
      Route route,
      EntryStore store,
      Clock clock) {
    this.parameters = parameters;
    this.primitives = primitives;
    this.randomness = randomness;
    this.route = route;
    this.store = store;
    this.outbox = new Outbox(parameters, store, route, clock);
    this.clock = clock;
  }

  @Override
  public boolean submit(PaddedRecord record) throws ClientFailure {
    boolean first;
    try {
      first = decide(record);
    } catch (ClientFailure e) {
      if (e.reason() != ClientFailure.Reason.UNAVAILABLE
          && e.reason() != ClientFailure.Reason.INTERRUPTED) {
        flushDespite(e);
      }
      throw e;
    }
    flush();
    return first;
  }

  /**
   * Makes this the record of the current epoch, and says whether the epoch was still without one.
   */
  private synchronized boolean decide(PaddedRecord record) throws ClientFailure {
    dropIfOwed();
    return enabled
        && randomness.inCurrentEpoch(
            epoch -> {
              DecisionId id = new DecisionId(Outbox.CLIENT, epoch);
              if (outbox.plans.get(id).isPresent()) {
                return false;
              }
              outbox.plans.checkRoom();
              // The report is made before the coin is flipped, so that neither traffic nor timing
              // tells how the coin fell.
              Report report =
                  record
                      .encoder(primitives, randomness.evaluate(epoch, record.inputs(epoch)))
                      .newReport();
              Instant due =
                  route.scheduled
                      ? parameters.epochs().drawSendTime(epoch, primitives.random())
                      : clock.instant();
              outbox.noteBegun(epoch);
              return outbox.plans.propose(
                  id,
                  Plan.of(
                      parameters.takesPart(primitives.random()) ? List.of(report) : List.of(),
                      route.scheduled,
                      () -> due));
            });
  }

  /** Sends what is due. A delivery failure is thrown only where it would occur with either coin. */
  @CanIgnoreReturnValue
  @Override
  public synchronized Optional<Instant> flush() throws ClientFailure {
    if (!enabled) {
      dropAll();
      return Optional.empty();
    }
    dropIfOwed();
    long before = route.sender.acknowledged();
    Outbox.Flushed flushed = outbox.flush();
    if (flushed.failure().isPresent() || route.sender.acknowledged() > before) {
      lastFailure = flushed.failure();
    }
    if (flushed.failure().isPresent() && !route.callShowsCoin()) {
      throw flushed.failure().get();
    }
    return flushed.next();
  }

  /**
   * Switching off stops retries at once, waits for a try that is under way, and drops all that is
   * queued under this collection id, whatever file it was made for.
   */
  @Override
  public void setEnabled(boolean on) throws ClientFailure {
    synchronized (switching) {
      enabled = on;
      randomness.setSuspended(!on);
      route.sender.setSuspended(!on);
    }
    if (!on) {
      dropAll();
    }
  }

  @Override
  public synchronized Standing standing() throws ClientFailure {
    Optional<DecisionId> latest =
        Lists.reverse(outbox.plans.ids()).stream()
            .filter(id -> id.owner().equals(Outbox.CLIENT))
            .findFirst();
    if (latest.isEmpty()) {
      return Standing.NONE;
    }
    try {
      return outbox
          .plans
          .get(latest.get())
          .map(
              plan ->
                  plan.sampled()
                      ? Standing.valueOf(outbox.stateOf(latest.get(), plan).name())
                      : Standing.NOT_SAMPLED)
          .orElse(Standing.NONE);
    } catch (ClientFailure e) {
      // A damaged entry has nothing to send.
      return Standing.DROPPED;
    }
  }

  @Override
  public Optional<ClientFailure> lastFailure() {
    return lastFailure;
  }

  @Override
  public void close() {
    randomness.close();
    route.close();
  }

  /** An earlier epoch's report should not miss its time because this epoch's record has failed. */
  private void flushDespite(ClientFailure failure) {
    try {
      flush();
    } catch (ClientFailure e) {
      failure.addSuppressed(e);
    }
  }

  /** The epochs stay decided, so no coin is flipped again. */
  private synchronized void dropAll() throws ClientFailure {
    mustDrop = true;
    dropIfOwed();
  }

  @GuardedBy("this")
  private void dropIfOwed() throws ClientFailure {
    if (mustDrop) {
      OptOut.dropQueued(store, parameters.id()::equals);
      mustDrop = false;
    }
  }
}
