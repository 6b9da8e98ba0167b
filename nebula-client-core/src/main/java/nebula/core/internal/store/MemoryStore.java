package nebula.core.internal.store;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Keeps entries in memory, so a restart forgets them. */
public class MemoryStore implements EntryStore {
  private final Map<String, byte[]> entries = new ConcurrentHashMap<>();

  @Override
  public Optional<byte[]> get(String key) {
    return Optional.ofNullable(entries.get(key)).map(byte[]::clone);
  }

  @Override
  public boolean putIfAbsent(String key, byte[] entry) {
    return entries.putIfAbsent(key, entry.clone()) == null;
  }

  @Override
  public void put(String key, byte[] entry) {
    entries.put(key, entry.clone());
  }

  @Override
  public void remove(String key) {
    entries.remove(key);
  }

  @Override
  public List<String> keys() {
    return List.copyOf(entries.keySet());
  }
}
