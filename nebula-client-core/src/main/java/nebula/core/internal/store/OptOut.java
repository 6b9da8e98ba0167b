package nebula.core.internal.store;

import java.io.IOException;
import java.time.Instant;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.core.internal.failure.ClientFailure;

/** Erases what a user's opt-out must not leave queued. Every used epoch stays used. */
public final class OptOut {
  /** The owner of the plans that hold dummies. They are no user's, so they stay. */
  public static final String DUMMIES = "dummies";

  /** The start of a key of {@link UploadStore} or of {@link PlanStore}. */
  private static final Pattern PREFIX = Pattern.compile("([^.]+)\\.(helper|[0-9a-f]{16})\\.");

  /** This takes the place of a damaged plan, which may have held a report. */
  private static final Plan DROPPED =
      new Plan(Plan.State.DROPPED, true, false, Instant.EPOCH, List.of());

  private OptOut() {}

  /**
   * Erases the uploads and reports of the chosen collection ids, whatever file or kind of
   * collection they were made for. A failure is thrown once all else has been erased.
   */
  public static void dropQueued(EntryStore store, Predicate<String> ids) throws ClientFailure {
    // An interrupted thread cannot use files, and an opt-out must work all the same.
    boolean interrupted = Thread.interrupted();
    try {
      dropEntries(store, ids);
      Decisions.change(store::removeUnfinished);
    } finally {
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }

  private static void dropEntries(EntryStore store, Predicate<String> ids) throws ClientFailure {
    Set<String> seen = new HashSet<>();
    ClientFailure failure = null;
    for (String key : Decisions.access(store::keys)) {
      Matcher prefix = PREFIX.matcher(key);
      if (prefix.lookingAt() && ids.test(prefix.group(1)) && seen.add(prefix.group())) {
        try {
          if (prefix.group(2).equals("helper")) {
            new UploadStore(store, prefix.group(1)).dropUntil(Instant.MAX);
          } else {
            dropPlans(store, new Decisions(store, prefix.group()));
          }
        } catch (ClientFailure e) {
          failure = e;
        }
      }
    }
    if (failure != null) {
      throw failure;
    }
  }

  private static void dropPlans(EntryStore store, Decisions plans) throws ClientFailure {
    ClientFailure failure = null;
    for (DecisionId id : plans.ids()) {
      Optional<Plan> queued =
          id.owner().equals(DUMMIES) ? Optional.empty() : queued(store, plans.key(id));
      if (queued.isPresent()) {
        try {
          plans.erase(id, queued.get().ended(Plan.State.DROPPED).encode());
        } catch (ClientFailure e) {
          failure = e;
        }
      }
    }
    if (failure != null) {
      throw failure;
    }
  }

  /** Returns the plan under a key if it may hold reports, as a damaged one may. */
  private static Optional<Plan> queued(EntryStore store, String key) {
    try {
      Optional<byte[]> entry = store.get(key);
      return entry.isPresent()
          ? Optional.of(Plan.decode(entry.get())).filter(plan -> plan.state() == Plan.State.QUEUED)
          : Optional.empty();
    } catch (IOException e) {
      return Optional.of(DROPPED);
    }
  }
}
