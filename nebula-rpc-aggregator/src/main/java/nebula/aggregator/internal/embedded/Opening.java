package nebula.aggregator.internal.embedded;

import static java.util.Objects.requireNonNull;

import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.aggregator.internal.engine.CollectionMemory;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.engine.Unsealer;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.store.SealedLog;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.Threads;

/**
 * Opens a collection's stored sealed reports into their epochs' indexes, behind the deliveries and
 * on all cores. It works in rounds, and notes in the epoch's log where each has ended. After a
 * crash it repeats one round, whose reports the index knows by their x.
 */
final class Opening implements Closeable {
  private static final Logger LOG = Logger.getLogger(Opening.class.getName());

  /** One task opens this many sealed reports, which takes tens of milliseconds. */
  private static final int SLICE_REPORTS = 128;

  // A round ends with the batch that takes it past either of these.
  private static final int ROUND_SLICES_PER_THREAD = 16;
  private static final int ROUND_BYTES = 8 << 20;

  private final Parameters parameters;
  private final Primitives primitives;
  private final SealingKeys keys;
  private final CollectionMemory memory;
  private final Collection<OpenEpoch> epochs;
  private final Watchers watchers;
  private final int roundSlices;
  private final ExecutorService background;
  private final ExecutorService openers;
  private final AtomicBoolean due = new AtomicBoolean();

  /** Only the background thread sets this. It is volatile so that gauges can read it. */
  private volatile boolean failing;

  /** {@code epochs} is a live view of the open epochs. */
  Opening(
      Parameters parameters,
      EmbeddedEngine.Settings settings,
      SealingKeys keys,
      CollectionMemory memory,
      Collection<OpenEpoch> epochs,
      Watchers watchers) {
    this.parameters = parameters;
    this.keys = keys;
    this.memory = memory;
    this.epochs = epochs;
    this.watchers = watchers;
    primitives = settings.storage().primitives();
    roundSlices = ROUND_SLICES_PER_THREAD * settings.threads();
    background = Threads.pool("opening-" + parameters.id(), 1);
    openers = Threads.pool("opener-" + parameters.id(), settings.threads());
  }

  /** Has all that is durable opened in the background. It does not block. */
  void wake() {
    if (!due.getAndSet(true)) {
      background.execute(this::catchUpAll);
    }
  }

  boolean isFailing() {
    return failing;
  }

  /** Returns once all of the epoch's durable sealed reports are in its index. */
  void catchUp(OpenEpoch epoch, SealedEpoch delivery) throws IOException {
    for (boolean more = true; more; ) {
      more = openRound(epoch, delivery.log());
    }
  }

  /** Starts no further round. Whoever waits for one gets a RejectedExecutionException. */
  @Override
  public void close() {
    Threads.stop(openers);
    Threads.stop(background);
  }

  private void catchUpAll() {
    due.set(false);
    boolean failed = false;
    for (OpenEpoch epoch : epochs) {
      try {
        catchUp(epoch, requireNonNull(epoch.delivery));
      } catch (RejectedExecutionException e) {
        return;
      } catch (IOException | RuntimeException e) {
        if (!failing) {
          LOG.log(
              Level.SEVERE,
              "opening the sealed reports of "
                  + parameters.id()
                  + " failed and will be tried again: "
                  + e.getMessage(),
              e instanceof IOException ? null : e);
        }
        failed = true;
      }
    }
    failing = failed;
  }

  /** Returns false if there was nothing to open. */
  private synchronized boolean openRound(OpenEpoch epoch, SealedLog sealed) throws IOException {
    long before = epoch.log.opened().reports();
    if (before != sealed.summary().reports()) {
      memory.inTurn(() -> openNext(epoch, sealed));
    }
    return epoch.log.opened().reports() > before;
  }

  private void openNext(OpenEpoch epoch, SealedLog sealed) throws IOException {
    SealedLog.Cursor cursor = epoch.log.opened();
    SealedLog.Summary stored = sealed.summary();
    Unsealer unsealer =
        new Unsealer(primitives, parameters, epoch.number, stored.sealingKey(), keys);
    List<ReportBatch> slices = new ArrayList<>();
    for (long bytes = 0;
        slices.size() < roundSlices
            && bytes < ROUND_BYTES
            && cursor.reports() < stored.reports(); ) {
      Optional<SealedLog.Piece> next = sealed.next(cursor);
      if (next.isEmpty()) {
        break;
      }
      slice(next.get().sealed(), slices);
      bytes += next.get().sealed().bytes().length;
      cursor = next.get().end();
    }
    if (!slices.isEmpty()) {
      openAll(slices, unsealer, epoch);
      epoch.log.setOpened(cursor);
      watchers.wake();
    }
  }

  private void openAll(List<ReportBatch> slices, Unsealer unsealer, OpenEpoch epoch)
      throws IOException {
    List<CompletableFuture<Void>> tasks = new ArrayList<>();
    for (ReportBatch slice : slices) {
      tasks.add(Intakes.runOn(openers, () -> epoch.addOpened(unsealer.open(slice))));
    }
    try {
      CompletableFuture.allOf(tasks.toArray(CompletableFuture<?>[]::new)).join();
    } catch (CompletionException e) {
      if (e.getCause() instanceof UncheckedIOException failure) {
        throw failure.getCause();
      }
      throw e;
    }
  }

  private static void slice(ReportBatch batch, List<ReportBatch> slices) {
    for (int from = 0; from < batch.size(); from += SLICE_REPORTS) {
      int reports = Math.min(SLICE_REPORTS, batch.size() - from);
      slices.add(batch.slice(from, reports));
    }
  }
}
