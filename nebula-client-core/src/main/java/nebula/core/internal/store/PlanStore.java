package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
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
  private static final String NEXT_TRY = ".next";

  /** A plan's entry needs less than this beside its report, and so does each layer of a report. */
  private static final int PLAN_OVERHEAD_BYTES = 64;

  private static final int LAYER_OVERHEAD_BYTES = 16;

  private final EntryStore store;
  private final Decisions decisions;
  private final Parameters parameters;

  /** Plans of several reports are cached, since they are large and do not change until they end. */
  private final Map<DecisionId, Plan> cached = new ConcurrentHashMap<>();

  /**
   * Opens the plans of a collection. Their keys hold its fingerprint, because other parameters make
   * another collection with its own budget.
   */
  public PlanStore(EntryStore store, Parameters parameters) {
    this.store = store;
    this.parameters = parameters;
    long fingerprint = parameters.fingerprint().asReadOnlyByteBuffer().getLong();
    decisions =
        new Decisions(store, String.format(Locale.ROOT, "%s.%016x.", parameters.id(), fingerprint));
  }

  /** Returns the ids of all plans, oldest epoch first. */
  public List<DecisionId> ids() throws ClientFailure {
    return decisions.ids();
  }

  /** Returns a plan, and throws if its entry is damaged or cannot be read. */
  public Optional<Plan> get(DecisionId id) throws ClientFailure {
    Plan known = cached.get(id);
    if (known != null && !decisions.hasEnded(id)) {
      return Optional.of(known);
    }
    cached.remove(id);
    Optional<Plan> plan = decisions.read(id, Plan::decode);
    plan.filter(read -> read.queue().size() > 1).ifPresent(read -> cached.put(id, read));
    return plan;
  }

  /** Throws unless the store takes a plan of one report. */
  public void checkRoom() throws ClientFailure {
    decisions.checkRoom(
        PLAN_OVERHEAD_BYTES
            + LAYER_OVERHEAD_BYTES * parameters.layout().layers()
            + parameters.layout().reportBytes());
  }

  /** Stores a plan and returns true, unless any thread or process has stored one under this id. */
  @CanIgnoreReturnValue
  public boolean propose(DecisionId id, Plan plan) throws ClientFailure {
    return decisions.propose(id, plan.encode());
  }

  /** Damaged progress counts as none, since a report that is sent twice counts once. */
  public BitSet delivered(DecisionId id) {
    return companion(id, PROGRESS, Plan::decodeProgress).orElseGet(BitSet::new);
  }

  public void setDelivered(DecisionId id, BitSet delivered) throws ClientFailure {
    Decisions.change(() -> store.put(decisions.key(id) + PROGRESS, Plan.encodeProgress(delivered)));
  }

  public Optional<NextTry> nextTry(DecisionId id) {
    return companion(id, NEXT_TRY, NextTry::decode);
  }

  public void setNextTry(DecisionId id, NextTry next) throws ClientFailure {
    Decisions.change(() -> store.put(decisions.key(id) + NEXT_TRY, next.encode()));
  }

  /**
   * Notes that what is left of a plan is too late by the device's clock, and returns whether that
   * is news. The reports stay, because the clock may be wrong.
   */
  public boolean noteLate(DecisionId id, Plan plan) throws ClientFailure {
    cached.remove(id);
    return decisions.noteLate(id, plan.ended(Plan.State.DROPPED).encode());
  }

  public boolean isNotedLate(DecisionId id) {
    return decisions.isNotedLate(id);
  }

  /** Takes back {@link #noteLate}, so that a real loss is news again. */
  public void noteInTime(DecisionId id) throws ClientFailure {
    decisions.noteInTime(id);
  }

  /** Drops the reports, and keeps the fact that the epoch was decided. */
  public void end(DecisionId id, Plan plan, Plan.State outcome) throws ClientFailure {
    cached.remove(id);
    decisions.end(id, plan.ended(outcome).encode());
    String companion = plan.queue().size() > 1 ? PROGRESS : NEXT_TRY;
    Decisions.change(() -> store.remove(decisions.key(id) + companion));
  }

  /**
   * Erases the late reports of the epochs that closed before this one began, and forgets the plans
   * of all but the last of them. A queued plan stays until its sender has noticed the loss.
   *
   * @param begun an epoch that has begun by a server's word, and not only by the device's clock
   */
  public void forgetOld(long begun) throws ClientFailure {
    Epochs epochs = parameters.epochs();
    long firstOpen = epochs.firstOpen(epochs.startOf(begun));
    for (DecisionId id : ids()) {
      if (id.epoch() >= firstOpen) {
        return;
      }
      Optional<Plan> queued = queued(id);
      if (queued.isPresent() && !isNotedLate(id)) {
        continue;
      }
      cached.remove(id);
      if (id.epoch() < firstOpen - 1) {
        decisions.forget(id, PROGRESS, NEXT_TRY);
      } else if (queued.isPresent()) {
        end(id, queued.get(), Plan.State.DROPPED);
      }
    }
  }

  private Optional<Plan> queued(DecisionId id) {
    try {
      return decisions.read(id, Plan::decode).filter(plan -> plan.state() == Plan.State.QUEUED);
    } catch (ClientFailure e) {
      return Optional.empty();
    }
  }

  /** Returns an entry that is kept beside a plan, unless it is absent or damaged. */
  private <T> Optional<T> companion(DecisionId id, String suffix, Decisions.Decoder<T> decoder) {
    try {
      Optional<byte[]> entry = store.get(decisions.key(id) + suffix);
      return entry.isEmpty() ? Optional.empty() : Optional.of(decoder.decode(entry.get()));
    } catch (IOException e) {
      return Optional.empty();
    }
  }
}
