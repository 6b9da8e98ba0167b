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
}
