package nebula.aggregator.internal.embedded;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.BitSet;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntFunction;
import nebula.aggregator.internal.engine.CollectionMemory;
import nebula.aggregator.internal.index.IdentitySet;
import nebula.aggregator.internal.index.TagIndex;
import nebula.aggregator.internal.store.EpochLog;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.MemoryBudget;

/**
 * Puts an epoch's reports into its log and its index, within the epoch's memory. Any number of
 * threads may add reports at once.
 */
final class Indexer {
  /** A slice is at most this many steps of interpolation, which take tens of milliseconds. */
  private static final int SLICE_WORK = 1 << 18;

  /** Opening and looking up a layer costs about as much as this many steps. */
  private static final int LAYER_WORK = 32;

  private final long epoch;
  private final EpochLog log;
  private final TagIndex index;
  private final CollectionMemory memory;
  private final MemoryBudget.Account account;
  private final Runnable onBroken;
  private final boolean usesHelper;
  private final int sliceReports;
  private final long reportBytes;

  /**
   * This lock is held while a slice is checked for duplicates and logged, so that the log decides
   * which copy came first. It guards the index's identities.
   */
  private final Object intake = new Object();

  /** The most that the opened reports which are being indexed can add. */
  private final AtomicLong opening = new AtomicLong();

  /** Whether the index lacks opened reports that the log has. Any thread that opens may set it. */
  private volatile boolean overflowed;

  /** What a slice added, and the mark that has to be synced before it is acknowledged. */
  record Added(int accepted, long mark) {}

  /** Runs the step that adds one slice, under whatever lock that needs. */
  interface Gate {
    Added pass(Step<Added> slice) throws IOException;
  }

  /** {@code onBroken} runs when a failure may have left the index behind the log. */
  Indexer(
      Parameters parameters, long epoch, EpochLog log, CollectionMemory memory, Runnable onBroken) {
    this.epoch = epoch;
    this.log = log;
    this.memory = memory;
    this.onBroken = onBroken;
    index = log.index();
    account = memory.account(epoch);
    usesHelper = parameters.usesHelper();
    reportBytes = index.footprint().ofNextReport();
    long work = Math.max(1L, parameters.layout().layers()) * (parameters.threshold() + LAYER_WORK);
    sliceReports = (int) Math.max(1, SLICE_WORK / work);
    overflowed = index.isShed();
    settle(0);
  }

  /**
   * Adds a sender's reports in slices. The most that a slice can add is reserved before it is
   * logged, so the limit holds within a batch. A full epoch takes only duplicates.
   */
  Added add(ReportBatch batch, Gate gate) throws IOException {
    int accepted = 0;
    int from = 0;
    Added last;
    do {
      int left = batch.size() - from;
      int granted = account.reserve(Math.min(left, sliceReports), reportBytes);
      try {
        ReportBatch slice = batch.slice(from, granted > 0 ? granted : left);
        last = gate.pass(() -> addSlice(slice, granted > 0));
        from += slice.size();
      } finally {
        settle(granted * reportBytes);
      }
      accepted += last.accepted();
    } while (from < batch.size());
    return new Added(accepted, last.mark());
  }

  /**
   * Adds reports that a helper has delivered, which can be neither refused nor dropped. Once they
   * might take the index past its limit, they are only logged, and closing counts them from there.
   */
  Added addOpened(ReportBatch batch, long indexLimit) throws IOException {
    long most = batch.size() * reportBytes;
    try {
      if (opening.addAndGet(most) + index.heapBytes() > indexLimit) {
        overflowed = true;
      }
      if (!overflowed) {
        return addSlice(batch, true);
      }
      synchronized (intake) {
        append(batch);
        return new Added(0, log.mark());
      }
    } finally {
      opening.addAndGet(-most);
    }
  }

  /** Says whether the index of an epoch with a helper holds memory that it has to give up. */
  boolean mustShed(long indexLimit) {
    return !index.isShed() && (overflowed || index.heapBytes() > indexLimit);
  }

  /** Frees most of the index. No thread may add reports meanwhile. */
  void shed() {
    overflowed = true;
    index.shed();
  }

  /** Corrects shares for one step of the budget. See {@link TagIndex#correct}. */
  void correct(Executor changes) throws IOException {
    change(() -> index.correct(memory.collections(), changes));
    settle(0);
  }

  /**
   * Makes the counts final, and returns false if some groups with wrong shares were not tried in
   * full. No thread may add reports meanwhile, or afterwards.
   */
  boolean finish() throws IOException {
    if (overflowed) {
      index.shed();
    }
    return changing(() -> overflowed ? index.recount(log.reports()) : index.recoverRemaining());
  }

  /** Runs a step that leaves the index in doubt if it fails in any way. */
  @CanIgnoreReturnValue
  private <T> T changing(Step<T> step) throws IOException {
    boolean whole = false;
    try {
      T result = step.run();
      whole = true;
      return result;
    } catch (UncheckedIOException e) {
      throw e.getCause();
    } finally {
      if (!whole) {
        onBroken.run();
      }
    }
  }

  private void change(Runnable change) throws IOException {
    changing(
        () -> {
          change.run();
          return index;
        });
  }

  private Added addSlice(ReportBatch batch, boolean hasRoom) throws IOException {
    IdentitySet identities = index.identities();
    long[] codes = identities.codes(batch);
    ReportBatch unseen;
    IntFunction<PackedReport> stored;
    BitSet first;
    long mark;
    synchronized (intake) {
      unseen = batch.only(identities.unseen(codes));
      if (!hasRoom && unseen.size() > 0) {
        throw memory.refuse(epoch);
      }
      // An x is remembered only once its report is in the log, or a resend would be dropped.
      stored = append(unseen);
      first =
          changing(
              () ->
                  identities.addAll(
                      unseen.size() == batch.size() ? codes : identities.codes(unseen)));
      mark = log.mark();
    }
    change(() -> index.add(unseen, first, stored));
    return new Added(first.cardinality(), mark);
  }

  /** After an IOException the log has none of the reports. After an Error it may have them. */
  @CanIgnoreReturnValue
  private IntFunction<PackedReport> append(ReportBatch reports) throws IOException {
    try {
      return log.append(reports);
    } catch (RuntimeException | Error e) {
      onBroken.run();
      throw e;
    }
  }

  /** With a helper the account follows the sealed reports, and must not follow the index. */
  private void settle(long reserved) {
    if (!usesHelper) {
      account.settle(reserved, index::heapBytes);
    }
  }
}
