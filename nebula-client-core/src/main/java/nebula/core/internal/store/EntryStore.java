package nebula.core.internal.store;

import java.io.IOException;
import java.util.List;
import java.util.Optional;

/**
 * Bytes under keys that match {@code [a-z0-9_.-]+}. A store is thread-safe, and a write is atomic
 * and durable by the time it returns.
 */
public interface EntryStore {
  Optional<byte[]> get(String key) throws IOException;

  /** Stores an entry and returns true unless the key has one, as one step among all users. */
  boolean putIfAbsent(String key, byte[] entry) throws IOException;

  void put(String key, byte[] entry) throws IOException;

  void remove(String key) throws IOException;

  List<String> keys() throws IOException;

  /**
   * Leaves a key with an entry that holds nothing and reads as damaged. A store that can do so
   * without any room overrides this, so that an opt-out works on a full disk.
   */
  default void blank(String key) throws IOException {
    put(key, new byte[0]);
  }

  /** Erases what the writes that a crash cut short have left, if the store has such remains. */
  default void removeUnfinished() throws IOException {}
}
