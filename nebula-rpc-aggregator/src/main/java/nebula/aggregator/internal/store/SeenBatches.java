package nebula.aggregator.internal.store;

import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import java.util.HashSet;
import java.util.Set;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.report.ReportBatch;

/**
 * The digests of the batches that an epoch has stored. A helper that starts again sends the same
 * batches, and this finds them with one entry for each batch instead of each report. A repeat that
 * it misses is stored again, and dropped once it is opened. It is not thread-safe.
 */
public final class SeenBatches {
  public static final int DIGEST_BYTES = 32;

  /** This many entries take about 12 MB, and cover 6 million reports in batches of 60. */
  private static final int MAX_ENTRIES = 100_000;

  private static final int ENTRY_BYTES = 120;

  private final Set<HashCode> digests = new HashSet<>();

  public static HashCode digestOf(ReportBatch sealed) {
    Span bytes = sealed.bytes();
    return Hashing.sha256().hashBytes(bytes.array, bytes.offset, bytes.length);
  }

  long heapBytes() {
    return (long) ENTRY_BYTES * digests.size();
  }

  public boolean contains(HashCode digest) {
    return digests.contains(digest);
  }

  public void add(HashCode digest) {
    if (digests.size() < MAX_ENTRIES) {
      digests.add(digest);
    }
  }
}
