package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.core.internal.failure.ClientFailure;
import nebula.storage.internal.PrivateFiles;

/**
 * The rule that a sender decides only once in an epoch, for plans and uploads alike. A decision is
 * an entry that the first thread or process proposes, and that is later replaced by a record of how
 * it ended. Thread-safe.
 */
final class Decisions {
  /**
   * The entry with this suffix is written once, so the first process to end a decision says how it
   * ended.
   */
  private static final String END = ".end";

  /** An entry with this suffix says that the device's clock has found the decision too late. */
  private static final String LATE = ".late";

  private final EntryStore store;
  private final String prefix;
  private final Pattern keyPattern;

  /** A use of the store that has a result. */
  interface Access<T> {
    T run() throws IOException;
  }

  /** A use of the store that has no result. */
  interface Change {
    void run() throws IOException;
  }

  /** Reads an entry, and throws if it is damaged. */
  interface Decoder<T> {
    T decode(byte[] entry) throws IOException;
  }

  /** Opens the decisions whose keys start with a prefix. */
  Decisions(EntryStore store, String prefix) {
    this.store = store;
    this.prefix = prefix;
    keyPattern = Pattern.compile(Pattern.quote(prefix) + "([a-z0-9-]+)\\.([0-9]{1,18})(\\.end)?");
  }

  /** Returns the ids of all decisions, lowest epoch first. It reads no entry. */
  List<DecisionId> ids() throws ClientFailure {
    Set<DecisionId> found = new LinkedHashSet<>();
    for (String name : access(store::keys)) {
      Matcher key = keyPattern.matcher(name);
      if (key.matches()) {
        found.add(new DecisionId(key.group(1), Long.parseLong(key.group(2))));
      }
    }
    List<DecisionId> ids = new ArrayList<>(found);
    ids.sort((a, b) -> Long.compare(a.epoch(), b.epoch()));
    return ids;
  }

  /**
   * Stores a decision and returns true, unless any thread or process has stored one under this id.
   */
  @CanIgnoreReturnValue
  boolean propose(DecisionId id, byte[] entry) throws ClientFailure {
    return access(() -> store.putIfAbsent(key(id), entry));
  }

  /**
   * Writes and removes an entry of this size, so that a failing store shows before any quota is
   * spent.
   */
  void checkRoom(int bytes) throws ClientFailure {
    String key = prefix + "probe";
    change(
        () -> {
          if (!store.putIfAbsent(key, new byte[bytes])) {
            store.put(key, new byte[bytes]);
          }
          store.remove(key);
        });
  }

  /** Returns whether a decision has a record of how it ended, even a damaged one. */
  boolean hasEnded(DecisionId id) {
    return exists(key(id) + END);
  }

  /** Returns the record of how a decision ended, or else the decision. It throws for damage. */
  <T> Optional<T> read(DecisionId id, Decoder<T> decoder) throws ClientFailure {
    IOException damage = null;
    // Both entries hold the ending, so either can stand in for the other.
    for (String key : List.of(key(id) + END, key(id))) {
      try {
        Optional<byte[]> entry = store.get(key);
        if (entry.isPresent()) {
          return Optional.of(decoder.decode(entry.get()));
        }
      } catch (IOException e) {
        damage = e;
      }
    }
    if (damage != null) {
      throw failure(damage);
    }
    return Optional.empty();
  }

  /** Notes that a decision is too late by the device's clock, and returns whether that is news. */
  boolean noteLate(DecisionId id, byte[] note) throws ClientFailure {
    return !isNotedLate(id) && access(() -> store.putIfAbsent(key(id) + LATE, note));
  }

  boolean isNotedLate(DecisionId id) {
    return exists(key(id) + LATE);
  }

  /** Takes back the note that a decision is too late, for a clock that has been put right. */
  void noteInTime(DecisionId id) throws ClientFailure {
    if (isNotedLate(id)) {
      change(() -> store.remove(key(id) + LATE));
    }
  }

  /** Drops what a decision held, and keeps the fact that its epoch was decided. */
  void end(DecisionId id, byte[] ending) throws ClientFailure {
    change(() -> store.put(key(id), ending));
    access(() -> store.putIfAbsent(key(id) + END, ending));
  }

  /** Does {@link #end}. A store without room is left with empty entries, which serve as well. */
  void erase(DecisionId id, byte[] ending) throws ClientFailure {
    try {
      end(id, ending);
    } catch (ClientFailure e) {
      change(() -> store.blank(key(id)));
      if (!hasEnded(id)) {
        change(() -> store.blank(key(id) + END));
      }
    }
  }

  /**
   * Removes a decision, with the entries that its user keeps beside it under suffixes. An entry
   * that cannot be removed stays, since it must not fail the later epoch that tidies it away.
   */
  void forget(DecisionId id, String... companions) {
    List<String> suffixes = new ArrayList<>(List.of(companions));
    suffixes.addAll(List.of(LATE, "", END));
    for (String suffix : suffixes) {
      try {
        store.remove(key(id) + suffix);
      } catch (IOException e) {
        // The next tidying tries again.
      }
    }
  }

  String key(DecisionId id) {
    return prefix + id.owner() + "." + id.epoch();
  }

  static void change(Change change) throws ClientFailure {
    access(
        () -> {
          change.run();
          return change;
        });
  }

  @CanIgnoreReturnValue
  static <T> T access(Access<T> access) throws ClientFailure {
    try {
      return access.run();
    } catch (IOException e) {
      throw failure(e);
    }
  }

  private boolean exists(String key) {
    try {
      return store.get(key).isPresent();
    } catch (IOException e) {
      return true;
    }
  }

  private static ClientFailure failure(IOException cause) {
    return new ClientFailure(
        ClientFailure.Reason.STORAGE,
        "the client's state cannot be used: " + PrivateFiles.describe(cause),
        cause);
  }
}
