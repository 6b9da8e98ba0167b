package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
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

  /** Opens the decisions whose keys start with a prefix. */
  Decisions(EntryStore store, String prefix) {
    this.store = store;
    this.prefix = prefix;
    keyPattern = Pattern.compile(Pattern.quote(prefix) + "([a-z0-9-]+)\\.([0-9]{1,18})");
  }

  /** Returns the ids of all decisions, lowest epoch first. It reads no entry. */
  List<DecisionId> ids() throws ClientFailure {
    List<DecisionId> ids = new ArrayList<>();
    for (String name : access(store::keys)) {
      Matcher key = keyPattern.matcher(name);
      if (key.matches()) {
        ids.add(new DecisionId(key.group(1), Long.parseLong(key.group(2))));
      }
    }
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

  /** Returns the record of how a decision ended, if it has ended. */
  Optional<byte[]> ending(DecisionId id) throws IOException {
    return store.get(key(id) + END);
  }

  /** Drops what a decision held, and keeps the fact that its epoch was decided. */
  void end(DecisionId id, byte[] ending) throws ClientFailure {
    change(() -> store.put(key(id), ending));
    access(() -> store.putIfAbsent(key(id) + END, ending));
  }

  /** Removes a decision, with the entry that its user keeps beside it under a suffix. */
  void forget(DecisionId id, String companion) throws ClientFailure {
    for (String suffix : List.of(companion, "", END)) {
      change(() -> store.remove(key(id) + suffix));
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
      throw new ClientFailure(
          ClientFailure.Reason.STORAGE,
          "the client's state cannot be used: " + PrivateFiles.describe(e),
          e);
    }
  }
}
