package nebula.aggregator.internal.embedded;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.function.BooleanSupplier;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.SealedLog;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.Threads;

/**
 * Makes the intakes of one collection's streams, syncs for them, and notes when their writes fail.
 */
final class Intakes implements Closeable {
  /** The intake of a finished delivery, which has stored all that it will. */
  static final CollectionEngine.Intake DISCARDING =
      new CollectionEngine.Intake() {
        @Override
        public OptionalInt add(ReportBatch reports) {
          return OptionalInt.of(0);
        }

        @Override
        public CompletableFuture<Void> commit() {
          return CompletableFuture.completedFuture(null);
        }

        @Override
        public void leave() {}
      };

  /** One thread syncs, so the streams that queue behind an fsync share the next one. */
  private final ExecutorService syncer;

  private final Watchers watchers;

  /** This is volatile because any intake thread may set it, and maintenance clears it. */
  private volatile boolean writesFail;

  Intakes(Parameters parameters, Watchers watchers) {
    syncer = Threads.pool("sync-" + parameters.id(), 1);
    this.watchers = watchers;
  }

  static CompletableFuture<Void> runOn(Executor executor, Threads.Job job) {
    return CompletableFuture.runAsync(
        () -> {
          try {
            job.run();
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        executor);
  }

  boolean writesFail() {
    return writesFail;
  }

  void writesWork() {
    writesFail = false;
  }

  /** Runs a step that writes, and notes if it fails. */
  @CanIgnoreReturnValue
  <T> T writing(Step<T> step) throws IOException {
    try {
      return step.run();
    } catch (IOException e) {
      writesFail = true;
      throw e;
    }
  }

  private CompletableFuture<Void> syncing(Threads.Job sync) {
    return runOn(
        syncer,
        () ->
            writing(
                () -> {
                  sync.run();
                  return sync;
                }));
  }

  /** The intake of a sender's stream, which the epoch has admitted. */
  CollectionEngine.Intake ofReports(OpenEpoch epoch) {
    return new CollectionEngine.Intake() {
      private long mark;

      @Override
      public OptionalInt add(ReportBatch reports) throws IOException {
        BinTree bins = epoch.log.index().bins();
        int revealedBefore = bins.size();
        Optional<Indexer.Added> added = writing(() -> epoch.add(reports));
        if (bins.size() > revealedBefore) {
          watchers.wake();
        }
        if (added.isEmpty()) {
          return OptionalInt.empty();
        }
        mark = added.get().mark();
        return OptionalInt.of(added.get().accepted());
      }

      @Override
      public CompletableFuture<Void> commit() {
        return syncing(() -> epoch.commit(mark));
      }

      @Override
      public void leave() {
        epoch.leave();
      }
    };
  }

  /** The intake of a helper's stream, which has entered {@code log}. It counts no report as new. */
  CollectionEngine.Intake ofDelivery(
      SealedEpoch epoch, SealedLog log, BooleanSupplier isOver, Runnable onDurable) {
    return new CollectionEngine.Intake() {
      @Override
      public OptionalInt add(ReportBatch sealed) throws IOException {
        return writing(() -> epoch.add(log, sealed, isOver.getAsBoolean()))
            ? OptionalInt.of(0)
            : OptionalInt.empty();
      }

      @Override
      public CompletableFuture<Void> commit() {
        long mark = log.mark();
        return syncing(() -> log.sync(mark)).thenRun(onDurable);
      }

      @Override
      public void leave() {}
    };
  }

  @Override
  public void close() {
    Threads.stop(syncer);
  }
}
