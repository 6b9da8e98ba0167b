package nebula.aggregator.internal.embedded;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import nebula.aggregator.internal.engine.CollectionMemory;
import nebula.aggregator.internal.engine.DeliveredEpoch;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.index.Footprint;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.SealedLog;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportBatch;

/**
 * The side of an open epoch that faces its helper. It stores sealed reports and cannot open them,
 * and it knows nothing of the index. So none of its answers can depend on what they hold.
 */
final class SealedEpoch implements Closeable {
  private final Parameters parameters;
  private final long number;
  private final CollectionStore store;
  private final CollectionMemory memory;
  private final DeliveryMemory held;

  /**
   * This is replaced while holding this. It is volatile so that opening reads it without the lock.
   */
  private volatile SealedLog log;

  @GuardedBy("this")
  private boolean stopped;

  SealedEpoch(Parameters parameters, long number, CollectionStore store, CollectionMemory memory)
      throws IOException {
    this.parameters = parameters;
    this.number = number;
    this.store = store;
    this.memory = memory;
    log = store.openSealedLog(number);
    held = new DeliveryMemory(new Footprint(parameters), memory.account(number));
    held.adjustTo(log);
  }

  /** Returns the size at which the epoch's index has to be shed. */
  long indexLimit() {
    return held.indexLimit();
  }

  /** Takes up memory that others have freed, or gives up what they need and the epoch can spare. */
  synchronized void adjustMemory() {
    held.adjustTo(log);
  }

  SealedLog log() {
    return log;
  }

  DeliveredEpoch delivered() {
    SealedLog.Summary stored = log.summary();
    return new DeliveredEpoch(
        parameters,
        number,
        stored.finishedWith().orElse(stored.reports()),
        stored.finishedWith().isPresent());
  }

  /**
   * Admits a stream, or throws the Refusal. The first stream fixes the epoch's key. The stream
   * keeps to the log that this returns, so it fails if that log has lost what it added.
   */
  synchronized SealedLog enter(ByteString sealingKey, SealingKeys keys) throws IOException {
    if (delivered().finished()) {
      return log;
    }
    requireRunning();
    ByteString fixed = log.summary().sealingKey();
    if (fixed.isEmpty()) {
      if (!keys.hold(parameters, number, sealingKey)) {
        throw EpochRefusals.unknownSealingKey(parameters);
      }
      log.fixKey(sealingKey);
    } else if (!fixed.equals(sealingKey)) {
      throw EpochRefusals.secondSealingKey(parameters, number);
    }
    return log;
  }

  /** Stores a batch, unless the delivery is finished. Returns false if it was cut short instead. */
  synchronized boolean add(SealedLog entered, ReportBatch sealed, boolean isOver)
      throws IOException {
    if (delivered().finished()) {
      return true;
    }
    if (stopped || isOver) {
      return false;
    }
    if (sealed.size() > 0) {
      // A helper that starts again has to get through the batches that are stored.
      if (!held.tryAdd(entered, sealed.size()) && !entered.has(sealed)) {
        throw memory.refuse(number);
      }
      entered.append(sealed);
    }
    return true;
  }

  /** Ends the delivery durably, unless it has ended, or throws the Refusal. */
  synchronized DeliveredEpoch finish(long claimed) throws IOException {
    if (!delivered().finished()) {
      requireRunning();
      if (Long.compareUnsigned(claimed, log.summary().reports()) > 0) {
        throw EpochRefusals.incompleteDelivery(
            parameters, number, claimed, log.summary().reports());
      }
      log.finish(claimed);
    }
    return delivered();
  }

  /** Takes nothing more, and makes all that is stored ready to be opened. */
  synchronized void stop() throws IOException {
    mend();
    log.sync(log.mark());
    stopped = true;
  }

  /** Opens the log anew if it is broken, which drops what was not durable. */
  synchronized void mend() throws IOException {
    if (log.isBroken() && !stopped) {
      log.close();
      log = store.openSealedLog(number);
    }
  }

  @Override
  public synchronized void close() throws IOException {
    stopped = true;
    log.close();
  }

  @GuardedBy("this")
  private void requireRunning() throws IOException {
    if (stopped) {
      throw EpochRefusals.closed(parameters, number, 0);
    }
    mend();
  }
}
