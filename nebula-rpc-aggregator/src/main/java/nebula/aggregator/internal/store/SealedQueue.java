package nebula.aggregator.internal.store;

import com.google.common.hash.HashCode;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import nebula.protocol.internal.report.ReportBatch;

/** A helper's delivery in memory. It lets go of each batch once that has been read. */
final class SealedQueue implements SealedLog {
  private final SeenBatches seen = new SeenBatches();

  /** The batches, by the number of sealed reports before each. */
  private final Map<Long, ReportBatch> unread = new ConcurrentHashMap<>();

  /** This is volatile so that it can be read while a caller, one at a time, replaces it. */
  private volatile Summary summary = Summary.EMPTY;

  @Override
  public Summary summary() {
    return summary;
  }

  @Override
  public void fixKey(ByteString sealingKey) {
    summary = summary.withKey(sealingKey);
  }

  @Override
  public void append(ReportBatch sealed) {
    HashCode digest = SeenBatches.digestOf(sealed);
    if (!seen.contains(digest)) {
      unread.put(summary.reports(), sealed);
      seen.add(digest);
      summary = summary.plus(sealed.size());
    }
  }

  @Override
  public boolean has(ReportBatch sealed) {
    return seen.contains(SeenBatches.digestOf(sealed));
  }

  @Override
  public long heapBytes() {
    return seen.heapBytes();
  }

  @Override
  public void finish(long distinct) {
    summary = summary.finished(distinct);
  }

  @Override
  public Optional<Piece> next(Cursor cursor) throws IOException {
    if (cursor.reports() >= summary.reports()) {
      return Optional.empty();
    }
    ReportBatch sealed = unread.remove(cursor.reports());
    if (sealed == null) {
      throw new IOException(
          "sealed reports that are kept in memory cannot be opened a second time");
    }
    return Optional.of(new Piece(sealed, new Cursor(0, cursor.reports() + sealed.size())));
  }

  @Override
  public long mark() {
    return 0;
  }

  @Override
  public void sync(long mark) {}

  @Override
  public boolean isBroken() {
    return false;
  }

  @Override
  public void close() {}
}
