package nebula.kafka.internal;

import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import java.io.IOException;
import java.lang.reflect.Field;
import java.util.Set;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.apache.kafka.streams.processor.StateStore;
import org.apache.kafka.streams.processor.StateStoreContext;
import org.apache.kafka.streams.state.internals.RocksDBStore;
import org.jspecify.annotations.Nullable;
import org.rocksdb.ColumnFamilyOptions;
import org.rocksdb.CompactRangeOptions;
import org.rocksdb.FlushOptions;
import org.rocksdb.PerfContext;
import org.rocksdb.PerfLevel;
import org.rocksdb.ReadOptions;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.Slice;

/**
 * Streams' own RocksDB store, whose files another thread can have rewritten. A deleted value stays
 * in its file until a compaction reaches it, and Streams has no call that asks for one.
 */
final class ErasableStore extends RocksDBStore {
  static final String METRICS_SCOPE = "rocksdb";

  /** A write buffer grows in steps of this size, which is small because a node has many stores. */
  static final long ARENA_BLOCK_BYTES = 32 << 10;

  /** Seeing one tombstone is enough, so a search gives up after this many entries. */
  private static final int SKIPPED_AT_MOST = 100;

  final Topics topics;

  private final Set<ErasableStore> registry;

  /** Closing takes the write lock, since a call on a closed database would crash the process. */
  private final ReadWriteLock inUse = new ReentrantReadWriteLock();

  private volatile @Nullable Handles handles;

  private record Handles(RocksDB database, CompactRangeOptions compaction) {}

  private interface Call {
    long on(Handles handles) throws RocksDBException;
  }

  /** The store is in {@code registry} for as long as it is open. */
  ErasableStore(String name, Topics topics, Set<ErasableStore> registry) {
    super(name, METRICS_SCOPE);
    this.topics = topics;
    this.registry = registry;
  }

  @Override
  public void init(StateStoreContext context, StateStore root) {
    super.init(context, root);
    handles =
        new Handles(
            database(),
            new CompactRangeOptions()
                .setExclusiveManualCompaction(false)
                .setBottommostLevelCompaction(
                    CompactRangeOptions.BottommostLevelCompaction.kForce));
    registry.add(this);
  }

  @Override
  protected ColumnFamilyOptions offsetsCFOptions() {
    return super.offsetsCFOptions().setArenaBlockSize(ARENA_BLOCK_BYTES);
  }

  @Override
  public synchronized void close() {
    Handles closing = handles;
    if (closing != null) {
      registry.remove(this);
      handles = null;
      closing.compaction().setCanceled(true);
      inUse.writeLock().lock();
      try {
        closing.compaction().close();
      } finally {
        inUse.writeLock().unlock();
      }
    }
    super.close();
  }

  long bufferedBytes() throws IOException {
    return ifOpen(open -> open.database().getLongProperty("rocksdb.cur-size-active-mem-table"));
  }

  void flushBuffer(boolean waits) throws IOException {
    var unused =
        ifOpen(
            open -> {
              try (FlushOptions options = new FlushOptions()) {
                open.database().flush(options.setWaitForFlush(waits).setAllowWriteStall(true));
              }
              return 0;
            });
  }

  /** Rewrites all files if they hold anything of these epochs. Each range is closed and open. */
  void scrub(RangeSet<Long> epochs) throws IOException {
    var unused =
        ifOpen(
            open -> {
              RocksDB database = open.database();
              if (hasTraces(database, epochs)) {
                database.compactRange(null, null, null, open.compaction());
              }
              return 0;
            });
  }

  private static boolean hasTraces(RocksDB database, RangeSet<Long> epochs)
      throws RocksDBException {
    for (Kind<?, ?> kind : Kind.STORED) {
      for (Range<Long> run : epochs.asRanges()) {
        if (!Kind.KEPT.contains(kind)
            && hasTraces(
                database, kind.in(run.lowerEndpoint()).bytes, kind.in(run.upperEndpoint()).bytes)) {
          return true;
        }
      }
    }
    return false;
  }

  /** RocksDB keeps a tombstone for as long as any file has the value that it deletes. */
  private static boolean hasTraces(RocksDB database, byte[] from, byte[] to)
      throws RocksDBException {
    database.setPerfLevel(PerfLevel.ENABLE_COUNT);
    PerfContext thisThread = database.getPerfContext();
    thisThread.reset();
    try (Slice end = new Slice(to);
        ReadOptions options = new ReadOptions();
        RocksIterator keys =
            database.newIterator(
                options.setIterateUpperBound(end).setMaxSkippableInternalKeys(SKIPPED_AT_MOST))) {
      keys.seek(from);
      if (keys.isValid() || thisThread.getInternalDeleteSkippedCount() > 0) {
        return true;
      }
      keys.status();
      return false;
    }
  }

  /** Returns zero if the store is closed, or closes during the call. */
  private long ifOpen(Call call) throws IOException {
    inUse.readLock().lock();
    try {
      Handles open = handles;
      return open == null ? 0 : call.on(open);
    } catch (RocksDBException e) {
      if (handles == null) {
        return 0;
      }
      throw new IOException("the store " + name() + " failed: " + e.getMessage(), e);
    } finally {
      inUse.readLock().unlock();
    }
  }

  private RocksDB database() {
    try {
      Field field = RocksDBStore.class.getDeclaredField("db");
      field.setAccessible(true);
      return (RocksDB) field.get(this);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("this version of Kafka Streams keeps its database elsewhere", e);
    }
  }
}
