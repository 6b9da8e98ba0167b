package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.util.BitSet;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;

/** Keeps the plans of one collection, at most one for each owner and epoch. Thread-safe. */
public final class PlanStore {
  private static final String PROGRESS = ".sent";

  /**
   * The entry with this suffix is written once, so the first process to end a plan decides how it
   * ended.
   */
  private static final String END = ".end";

  private final EntryStore store;
  private final String prefix;
  private final Pattern keyPattern;

  /** Plans of several reports are cached, since they are large and do not change until they end. */
  private final Map<Id, Plan> cached = new ConcurrentHashMap<>();

  /** Names a plan by its owner and its epoch. */
  public record Id(String owner, long epoch) {}

  private interface Access<T> {
    T run() throws IOException;
  }

  /**
   * Opens the plans of a collection. Their keys hold its fingerprint, because other parameters make
   * another collection with its own budget.
   */
  public PlanStore(EntryStore store, Parameters parameters) {
    this.store = store;
    prefix =
        parameters.id()
            + "."
            + HexFormat.of().formatHex(parameters.fingerprint().toByteArray(), 0, 8)
            + ".";
    keyPattern = Pattern.compile(Pattern.quote(prefix) + "([a-z0-9-]+)\\.([0-9]{1,18})");
  }

  /** Returns the ids of all plans, oldest epoch first. */
  public List<Id> ids() throws ClientFailure {
    return access(store::keys).stream()
        .map(keyPattern::matcher)
        .filter(Matcher::matches)
        .map(key -> new Id(key.group(1), Long.parseLong(key.group(2))))
        .sorted(Comparator.comparing(Id::epoch))
        .toList();
  }

  public Optional<Plan> get(Id id) throws ClientFailure {
    return access(
        () -> {
          Optional<byte[]> entry = store.get(key(id) + END);
          Plan known = cached.get(id);
          if (entry.isEmpty() && known != null) {
            return Optional.of(known);
          }
          entry = entry.isPresent() ? entry : store.get(key(id));
          Optional<Plan> plan =
              entry.isEmpty() ? Optional.empty() : Optional.of(Plan.decode(entry.get()));
          cached.compute(
              id, (unused, old) -> plan.filter(read -> read.queue().size() > 1).orElse(null));
          return plan;
        });
  }

  /**
   * Stores a plan and returns true, unless any thread or process has stored one under this id. This
   * is the rule that a sender decides only once in an epoch.
   */
  @CanIgnoreReturnValue
  public boolean propose(Id id, Plan plan) throws ClientFailure {
    return access(() -> store.putIfAbsent(key(id), plan.encode()));
  }

  public BitSet delivered(Id id) throws ClientFailure {
    return access(
        () -> {
          Optional<byte[]> entry = store.get(key(id) + PROGRESS);
          return entry.isEmpty() ? new BitSet() : Plan.decodeProgress(entry.get());
        });
  }

  public void setDelivered(Id id, BitSet delivered) throws ClientFailure {
    change(() -> store.put(key(id) + PROGRESS, Plan.encodeProgress(delivered)));
  }

  /** Drops the reports, and keeps the fact that the epoch was decided. */
  public void end(Id id, Plan plan, Plan.State outcome) throws ClientFailure {
    cached.remove(id);
    change(() -> store.put(key(id), plan.ended(outcome).encode()));
    access(() -> store.putIfAbsent(key(id) + END, plan.ended(outcome).encode()));
    if (plan.queue().size() > 1) {
      change(() -> store.remove(key(id) + PROGRESS));
    }
  }

  /** Forgets the plans that have ended and whose epochs closed before this one began. */
  public void forgetOld(Epochs epochs, long current) throws ClientFailure {
    for (Id id : ids()) {
      if (id.epoch() < epochs.firstOpen(epochs.startOf(current)) - 1
          && get(id).filter(plan -> plan.state() == Plan.State.QUEUED).isEmpty()) {
        for (String suffix : List.of(PROGRESS, "", END)) {
          change(() -> store.remove(key(id) + suffix));
        }
      }
    }
  }

  private String key(Id id) {
    return prefix + id.owner() + "." + id.epoch();
  }

  private interface Change {
    void run() throws IOException;
  }

  private static void change(Change change) throws ClientFailure {
    access(
        () -> {
          change.run();
          return change;
        });
  }

  @CanIgnoreReturnValue
  private static <T> T access(Access<T> access) throws ClientFailure {
    try {
      return access.run();
    } catch (IOException e) {
      throw new ClientFailure(
          ClientFailure.Reason.STORAGE,
          "the client's state cannot be used: " + PrivateFiles.describe(e),
          e);
    }
  }
}
