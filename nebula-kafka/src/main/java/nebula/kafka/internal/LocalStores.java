package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.RangeSet;
import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import nebula.storage.internal.PrivateFiles;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.state.KeyValueBytesStoreSupplier;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.RocksDBConfigSetter;
import org.jspecify.annotations.Nullable;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.Cache;
import org.rocksdb.IndexType;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.RocksDB;
import org.rocksdb.WriteBufferManager;

/**
 * The RocksDB stores of all collections on one node. They share one directory, and one limit on
 * their memory, which is off the heap. It is thread-safe.
 */
public final class LocalStores {
  private static final String MEMORY_SETTING = "nebula.store.memory";

  final Path directory;
  final Set<ErasableStore> open = ConcurrentHashMap.newKeySet();

  private final long memoryBytes;

  @GuardedBy("this")
  private @Nullable Memory memory;

  /**
   * The write buffers are charged to the cache, so its size is the limit for all. Both live as long
   * as the process, because Streams may still open a store after it was told to stop.
   */
  private record Memory(Cache cache, WriteBufferManager buffers) {}

  /** Puts a store under the shared limit. Streams makes one of these for each store. */
  public static final class Limiter implements RocksDBConfigSetter {
    @Override
    public void setConfig(String store, Options options, Map<String, Object> settings) {
      Memory shared = (Memory) requireNonNull(settings.get(MEMORY_SETTING));
      BlockBasedTableConfig tables = (BlockBasedTableConfig) options.tableFormatConfig();
      tables.setBlockCache(shared.cache());
      tables.setCacheIndexAndFilterBlocks(true);
      // In parts, the index and filter of a large file need not fit into the cache at once.
      tables.setIndexType(IndexType.kTwoLevelIndexSearch);
      tables.setPartitionFilters(true);
      options.setTableFormatConfig(tables);
      options.setWriteBufferManager(shared.buffers());
      options.setArenaBlockSize(ErasableStore.ARENA_BLOCK_BYTES);
    }

    @Override
    public void close(String store, Options options) {}
  }

  /** The directory also takes this node's copies of final histograms. Nothing touches it yet. */
  public LocalStores(Path directory, long memoryBytes) {
    this.directory = directory;
    this.memoryBytes = memoryBytes;
  }

  /**
   * Returns the settings that put a Streams application's stores under the limit. The first call
   * deletes the stores of earlier runs, which the brokers restore. They may hold reports of epochs
   * that have closed since, and the brokers may no longer have the tombstones that would remove
   * those.
   */
  @CanIgnoreReturnValue
  synchronized Map<String, Object> prepare() throws IOException {
    if (memory == null) {
      for (String name : PrivateFiles.names(PrivateFiles.createDirectories(directory))) {
        if (name.startsWith(Topics.NAMESPACE)) {
          MoreFiles.deleteRecursively(
              directory.resolve(name), RecursiveDeleteOption.ALLOW_INSECURE);
        }
      }
      RocksDB.loadLibrary();
      Cache cache = new LRUCache(memoryBytes, -1, false, 0.25);
      memory = new Memory(cache, new WriteBufferManager(bufferBytes(), cache));
    }
    return Map.of(
        StreamsConfig.ROCKSDB_CONFIG_SETTER_CLASS_CONFIG, Limiter.class, MEMORY_SETTING, memory);
  }

  KeyValueBytesStoreSupplier supplier(Topics topics, String name) {
    return new KeyValueBytesStoreSupplier() {
      @Override
      public String name() {
        return name;
      }

      @Override
      public KeyValueStore<Bytes, byte[]> get() {
        return new ErasableStore(name, topics, open);
      }

      @Override
      public String metricsScope() {
        return ErasableStore.METRICS_SCOPE;
      }
    };
  }

  /**
   * Writes out the largest buffer if the buffers are nearly full. At the limit RocksDB writes out
   * only the store that is being written, so idle stores would crowd out the busy ones.
   */
  void makeRoom() throws IOException {
    long total = 0;
    long most = 0;
    ErasableStore largest = null;
    for (ErasableStore store : open) {
      long bytes = store.bufferedBytes();
      total += bytes;
      if (bytes > most) {
        most = bytes;
        largest = store;
      }
    }
    if (largest != null && total > bufferBytes() / 2) {
      largest.flushBuffer(false);
    }
  }

  /** Rewrites the stores of one collection whose files hold anything of these epochs. */
  void scrub(Topics topics, RangeSet<Long> closedEpochs) throws IOException {
    try (Closer steps = Closer.create()) {
      for (ErasableStore store : open) {
        if (store.topics.equals(topics)) {
          steps.register(() -> store.scrub(closedEpochs));
        }
      }
    }
  }

  private long bufferBytes() {
    return memoryBytes / 2;
  }
}
