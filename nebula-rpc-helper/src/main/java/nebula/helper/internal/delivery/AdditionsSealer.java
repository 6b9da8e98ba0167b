package nebula.helper.internal.delivery;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import nebula.crypto.internal.Primitives;
import nebula.helper.internal.store.EpochTerms;
import nebula.helper.internal.store.StoredEpoch;
import nebula.protocol.internal.report.Additions;
import nebula.protocol.internal.report.Sealing;
import nebula.rpc.internal.Threads;

/**
 * Draws an epoch's additions and seals them on several threads, with a bounded number in memory.
 * Thread-safe.
 */
public final class AdditionsSealer {
  private static final int BATCH_BYTES = 32 << 10;

  private final Primitives primitives;
  private final int threads;

  /** Its threads end by themselves when idle, so it needs no closing. */
  private final Executor sealers;

  public AdditionsSealer(Primitives primitives, int threads) {
    this.primitives = primitives;
    this.threads = threads;
    sealers = Threads.pool("sealing", threads);
  }

  /**
   * Gives the epoch its additions, unless it has them. {@code check} can end the work early, and
   * then none are kept.
   */
  public void prepare(StoredEpoch epoch, Courier.Check check) throws IOException {
    epoch.drawAdditions(
        sink -> {
          Batches batches = new Batches(epoch.terms, sink, check);
          try {
            Additions.draw(primitives, epoch.terms.parameters(), batches::add);
            batches.flush(0);
          } catch (UncheckedIOException e) {
            throw e.getCause();
          }
        });
  }

  private final class Batches {
    private final Sealing sealing;
    private final int sealedBytes;
    private final StoredEpoch.Sink sink;
    private final Courier.Check check;
    private final List<byte[]> packed = new ArrayList<>();
    private final Queue<CompletableFuture<ByteBuffer>> running = new ArrayDeque<>();

    Batches(EpochTerms terms, StoredEpoch.Sink sink, Courier.Check check) {
      this.sealing = new Sealing(primitives, terms.parameters(), terms.epoch(), terms.sealingKey());
      this.sealedBytes = terms.sealedBytes();
      this.sink = sink;
      this.check = check;
    }

    void add(byte[] report) {
      packed.add(report);
      if (packed.size() * sealedBytes >= BATCH_BYTES) {
        flush(2 * threads);
      }
    }

    /**
     * Starts sealing what has gathered, and writes finished batches until at most {@code left} are
     * running.
     */
    void flush(int left) {
      List<byte[]> batch = List.copyOf(packed);
      packed.clear();
      running.add(CompletableFuture.supplyAsync(() -> seal(batch), sealers));
      try {
        while (running.size() > left) {
          check.mayGoOn();
          sink.write(running.remove().join());
        }
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }

    private ByteBuffer seal(List<byte[]> batch) {
      ByteBuffer sealed = ByteBuffer.allocate(batch.size() * sealedBytes);
      batch.forEach(report -> sealed.put(sealing.seal(report)));
      return sealed.flip();
    }
  }
}
