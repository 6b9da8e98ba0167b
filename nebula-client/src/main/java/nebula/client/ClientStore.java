package nebula.client;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/**
 * Where a client remembers its coin and its report, or its upload, for each epoch. A client that
 * forgets them flips again and may be counted twice, which weakens its privacy. Values are never
 * stored.
 *
 * <p>Keys match {@code [a-z0-9_.-]+}. Implementations are thread-safe, and a write is atomic and
 * durable by the time it returns.
 */
public interface ClientStore {
  /** Returns a store of owner-only files in a directory, which several processes may share. */
  static ClientStore inDirectory(Path directory) {
    return new Stores.InDirectory(directory);
  }

  /** Returns a store that a restart empties. For tests: it does not keep the privacy guarantee. */
  static ClientStore inMemory() {
    return new Stores.InMemory();
  }

  /** Returns the entry under a key, if there is one. */
  Optional<byte[]> get(String key) throws IOException;

  /**
   * Stores an entry unless the key has one, as one step among all users of the store.
   *
   * @return whether it was stored
   */
  boolean putIfAbsent(String key, byte[] entry) throws IOException;

  /** Stores an entry in place of any other. */
  void put(String key, byte[] entry) throws IOException;

  /** Removes the entry under a key, if there is one. */
  void remove(String key) throws IOException;

  /** Returns the keys that have an entry. */
  List<String> keys() throws IOException;
}
