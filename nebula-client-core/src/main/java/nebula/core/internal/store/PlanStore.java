package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.util.BitSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;

/** Keeps the plans of one collection, at most one for each owner and epoch. Thread-safe. */
public final class PlanStore {
  private static final String PROGRESS = ".sent";

  private final EntryStore store;
  private final Decisions decisions;

  /** Plans of several reports are cached, since they are large and do not change until they end. */
  private final Map<DecisionId, Plan> cached = new ConcurrentHashMap<>();

  /**
   * Opens the plans of a collection. Their keys hold its fingerprint, because other parameters make
   * another collection with its own budget.
   */
  public PlanStore(EntryStore store, Parameters parameters) {
    this.store = store;
    long fingerprint = parameters.fingerprint().asReadOnlyByteBuffer().getLong();
    decisions =
        new Decisions(store, String.format(Locale.ROOT, "%s.%016x.", parameters.id(), fingerprint));
  }

  /** Returns the ids of all plans, oldest epoch first. */
  public List<DecisionId> ids() throws ClientFailure {
    return decisions.ids();
  }

  public Optional<Plan> get(DecisionId id) throws ClientFailure {
    return Decisions.access(
        () -> {
          Optional<byte[]> entry = decisions.ending(id);
          Plan known = cached.get(id);
          if (entry.isEmpty() && known != null) {
            return Optional.of(known);
          }
          entry = entry.isPresent() ? entry : store.get(decisions.key(id));
          Optional<Plan> plan =
              entry.isEmpty() ? Optional.empty() : Optional.of(Plan.decode(entry.get()));
          cached.compute(
              id, (unused, old) -> plan.filter(read -> read.queue().size() > 1).orElse(null));
          return plan;
        });
  }

  /** Stores a plan and returns true, unless any thread or process has stored one under this id. */
  @CanIgnoreReturnValue
  public boolean propose(DecisionId id, Plan plan) throws ClientFailure {
    return decisions.propose(id, plan.encode());
  }

  public BitSet delivered(DecisionId id) throws ClientFailure {
    return Decisions.access(
        () -> {
          Optional<byte[]> entry = store.get(decisions.key(id) + PROGRESS);
          return entry.isEmpty() ? new BitSet() : Plan.decodeProgress(entry.get());
        });
  }

  public void setDelivered(DecisionId id, BitSet delivered) throws ClientFailure {
    Decisions.change(() -> store.put(decisions.key(id) + PROGRESS, Plan.encodeProgress(delivered)));
  }

  /** Drops the reports, and keeps the fact that the epoch was decided. */
  public void end(DecisionId id, Plan plan, Plan.State outcome) throws ClientFailure {
    cached.remove(id);
    decisions.end(id, plan.ended(outcome).encode());
    if (plan.queue().size() > 1) {
      Decisions.change(() -> store.remove(decisions.key(id) + PROGRESS));
    }
  }

  /** Forgets the plans that have ended and whose epochs closed before this one began. */
  public void forgetOld(Epochs epochs, long current) throws ClientFailure {
    for (DecisionId id : ids()) {
      if (id.epoch() < epochs.firstOpen(epochs.startOf(current)) - 1
          && get(id).filter(plan -> plan.state() == Plan.State.QUEUED).isEmpty()) {
        decisions.forget(id, PROGRESS);
      }
    }
  }
}
