package nebula.aggregator.internal.store;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.IntFunction;
import nebula.aggregator.internal.index.KeyedHash;
import nebula.aggregator.internal.index.TagIndex;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.v1.EpochStatus;

/** Storage that lasts as long as the process, for simulations. */
public final class MemoryStorage implements Storage {
  private final Primitives primitives;

  public MemoryStorage(Primitives primitives) {
    this.primitives = primitives;
  }

  @Override
  public CollectionStore open(Parameters parameters) {
    return new Store(parameters);
  }

  @Override
  public Primitives primitives() {
    return primitives;
  }

  private final class Store implements CollectionStore {
    private final Parameters parameters;
    private final Map<Long, FinalHistogram> histograms = new ConcurrentHashMap<>();

    /** This is volatile because the engine reads it without a lock. */
    private volatile long closedBefore;

    Store(Parameters parameters) {
      this.parameters = parameters;
    }

    @Override
    public List<Long> openEpochs() {
      return List.of();
    }

    @Override
    public List<EpochStatus> closedEpochs() {
      return List.of();
    }

    @Override
    public EpochLog openLog(long epoch, long indexLimit) {
      return new Log(
          new TagIndex(primitives, parameters, KeyedHash.random(primitives.random())),
          new AtomicReference<>(SealedLog.Cursor.START));
    }

    @Override
    public SealedLog openSealedLog(long epoch) {
      return new SealedQueue();
    }

    @Override
    public void finish(FinalHistogram histogram) {
      histograms.put(histogram.status().getEpoch(), histogram);
    }

    @Override
    public FinalHistogram finalHistogram(long epoch) {
      return requireNonNull(histograms.get(epoch));
    }

    @Override
    public ByteBuffer finalContent(long epoch) throws IOException {
      return ByteBuffer.wrap(FinalFile.encode(finalHistogram(epoch)));
    }

    @Override
    public void expire(EpochStatus expired) {
      histograms.remove(expired.getEpoch());
    }

    @Override
    public long closedBefore() {
      return closedBefore;
    }

    @Override
    public void setClosedBefore(long epoch) {
      closedBefore = epoch;
    }
  }

  /** This log keeps nothing itself, so a report lives for as long as it waits in the index. */
  private record Log(TagIndex index, AtomicReference<SealedLog.Cursor> cursor) implements EpochLog {
    @Override
    public SealedLog.Cursor opened() {
      return requireNonNull(cursor.get());
    }

    @Override
    public void setOpened(SealedLog.Cursor opened) {
      cursor.set(opened);
    }

    @Override
    public IntFunction<PackedReport> append(ReportBatch reports) {
      return i -> PackedReport.of(reports.get(i).copy());
    }

    @Override
    public List<PackedReport> reports() throws IOException {
      throw new IOException("storage in memory keeps no reports, so it cannot count them again");
    }

    @Override
    public boolean isBroken() {
      return false;
    }

    @Override
    public long storedBytes() {
      return 0;
    }

    @Override
    public long neededBytes() {
      return 0;
    }

    @Override
    public void compact(Pause pause) {}

    @Override
    public long mark() {
      return 0;
    }

    @Override
    public void sync(long mark) {}

    @Override
    public void close() {}
  }
}
