package nebula.client;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.FileStore;
import nebula.core.internal.store.MemoryStore;

/** Adapts between the public store interface and the internal one, which has the same methods. */
final class Stores {
  private Stores() {}

  static final class InDirectory extends FileStore implements ClientStore {
    InDirectory(Path directory) {
      super(directory);
    }
  }

  static final class InMemory extends MemoryStore implements ClientStore {}

  /** Returns the store that an app gave, as the internal packages see it. */
  static EntryStore entriesOf(ClientStore store) {
    return store instanceof EntryStore ours ? ours : new Adapter(store);
  }

  private record Adapter(ClientStore store) implements EntryStore {
    @Override
    public Optional<byte[]> get(String key) throws IOException {
      return store.get(key);
    }

    @Override
    public boolean putIfAbsent(String key, byte[] entry) throws IOException {
      return store.putIfAbsent(key, entry);
    }

    @Override
    public void put(String key, byte[] entry) throws IOException {
      store.put(key, entry);
    }

    @Override
    public void remove(String key) throws IOException {
      store.remove(key);
    }

    @Override
    public List<String> keys() throws IOException {
      return store.keys();
    }
  }
}
