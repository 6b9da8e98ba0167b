package nebula.kafka.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.logging.Logger;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.kafka.internal.Payloads.Chunk;

/**
 * This node's copy of one epoch's final histogram. Its chunks are on the heap until all have come
 * and the disk has taken them. The brokers hold the original, so every start writes the copy anew.
 */
final class FinalCopy {
  private static final Logger LOG = Logger.getLogger(FinalCopy.class.getName());

  private final FinalFiles files;
  private final long epoch;

  @GuardedBy("this")
  private final SortedMap<Integer, ByteString> chunks = new TreeMap<>();

  FinalCopy(FinalFiles files, long epoch) {
    this.files = files;
    this.epoch = epoch;
  }

  /** Takes a chunk, and says whether the histogram is whole. */
  synchronized boolean add(int index, Chunk chunk) {
    chunks.putIfAbsent(index, chunk.part());
    return chunks.size() == chunk.count();
  }

  /** Moves the whole histogram to disk. A disk that fails must not stop the ledger's reader. */
  synchronized void moveToDisk() {
    try {
      files.write(epoch, ByteString.copyFrom(chunks.values()).toByteArray());
      chunks.clear();
    } catch (IOException e) {
      LOG.warning("the final histogram of epoch " + epoch + " stays on the heap: " + e);
    }
  }

  synchronized ByteBuffer content() throws IOException {
    return chunks.isEmpty()
        ? files.read(epoch)
        : ByteString.copyFrom(chunks.values()).asReadOnlyByteBuffer();
  }

  /** Deletes the copy. If that fails, the next start tries again. */
  synchronized void delete() {
    chunks.clear();
    try {
      files.delete(epoch);
    } catch (IOException e) {
      LOG.warning("the expired histogram of epoch " + epoch + " is still on disk: " + e);
    }
  }
}
