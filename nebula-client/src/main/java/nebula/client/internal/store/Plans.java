package nebula.client.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.util.BitSet;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;

/** The plans for one collection in a {@link ClientStore}. Not thread-safe. */
public final class Plans {
  private static final String PROGRESS = ".sent";

  /** Written once, so that of several processes the first to end a plan decides how it ended. */
  private static final String END = ".end";

  private final ClientStore store;
  private final String prefix;
  private final Pattern keyPattern;

  /** Long plans, which do not change until they end. */
  private final Map<Id, Plan> cached = new HashMap<>();

  /** Whose plan, and for which epoch. */
  public record Id(String owner, long epoch) {}

  private interface Access<T> {
    T run() throws IOException;
  }

  /**
   * Keys hold the fingerprint: with other parameters it is another collection, with its own budget.
   */
  public Plans(ClientStore store, Parameters parameters) {
    this.store = store;
    prefix =
        parameters.id()
            + "."
            + HexFormat.of().formatHex(parameters.fingerprint().toByteArray(), 0, 8)
            + ".";
    keyPattern = Pattern.compile(Pattern.quote(prefix) + "([a-z0-9-]+)\\.([0-9]{1,18})");
  }

  /** Oldest first. */
  public List<Id> ids() throws NebulaException {
    return access(store::keys).stream()
        .map(keyPattern::matcher)
        .filter(Matcher::matches)
        .map(key -> new Id(key.group(1), Long.parseLong(key.group(2))))
        .sorted(Comparator.comparing(Id::epoch))
        .toList();
  }

  public Optional<Plan> get(Id id) throws NebulaException {
    return access(
        () -> {
          Optional<byte[]> entry = store.get(key(id) + END);
          if (entry.isEmpty() && cached.containsKey(id)) {
            return Optional.of(cached.get(id));
          }
          entry = entry.isPresent() ? entry : store.get(key(id));
          Optional<Plan> plan =
              entry.isEmpty() ? Optional.empty() : Optional.of(Plan.decode(entry.get()));
          cached.compute(
              id, (unused, old) -> plan.filter(read -> read.queue().size() > 1).orElse(null));
          return plan;
        });
  }

  /** Of several proposals, from any threads or processes, only the first is used and gets true. */
  @CanIgnoreReturnValue
  public boolean propose(Id id, Plan plan) throws NebulaException {
    return access(() -> store.putIfAbsent(key(id), plan.encode()));
  }

  public BitSet delivered(Id id) throws NebulaException {
    return access(
        () -> {
          Optional<byte[]> entry = store.get(key(id) + PROGRESS);
          return entry.isEmpty() ? new BitSet() : Plan.decodeProgress(entry.get());
        });
  }

  public void setDelivered(Id id, BitSet delivered) throws NebulaException {
    change(() -> store.put(key(id) + PROGRESS, Plan.encodeProgress(delivered)));
  }

  /** Drops the reports, and keeps the fact that the epoch was decided. */
  public void end(Id id, Plan plan, Plan.State outcome) throws NebulaException {
    cached.remove(id);
    change(() -> store.put(key(id), plan.ended(outcome).encode()));
    access(() -> store.putIfAbsent(key(id) + END, plan.ended(outcome).encode()));
    if (plan.queue().size() > 1) {
      change(() -> store.remove(key(id) + PROGRESS));
    }
  }

  /** Forgets the plans that have ended and whose epochs closed before this one began. */
  public void forgetOld(Epochs epochs, long current) throws NebulaException {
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

  private static void change(Change change) throws NebulaException {
    access(
        () -> {
          change.run();
          return change;
        });
  }

  @CanIgnoreReturnValue
  private static <T> T access(Access<T> access) throws NebulaException {
    try {
      return access.run();
    } catch (IOException e) {
      throw new NebulaException(
          NebulaException.Reason.STORAGE,
          "the client's state cannot be used: " + PrivateFiles.describe(e),
          e);
    }
  }
}
