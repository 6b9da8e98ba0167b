package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;

import com.google.common.collect.Comparators;
import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import com.google.common.collect.TreeRangeSet;
import com.google.common.io.Closer;
import com.google.common.primitives.ImmutableIntArray;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Threads;
import org.apache.kafka.common.TopicPartition;

/**
 * Gets what closing has deleted out of the files of the brokers and of this node. Neither Kafka nor
 * RocksDB rewrites a file unless more is written, and a closed epoch may have been the last.
 *
 * <p>Every node sweeps for as long as it runs, and remembers nothing. So it does not matter which
 * nodes were up when an epoch closed, or when a store was restored.
 */
final class Eraser implements Closeable {
  private static final Duration PURGE_PERIOD = Duration.ofMinutes(1);

  private final Parameters parameters;
  private final Brokers brokers;
  private final Topics topics;
  private final Ledger ledger;
  private final LocalStores stores;
  private final ExecutorService timer;

  /** Only the timer's thread uses this. */
  private long nextSweep = System.nanoTime();

  Eraser(Parameters parameters, Brokers brokers, Ledger ledger, LocalStores stores) {
    this.parameters = parameters;
    this.brokers = brokers;
    this.ledger = ledger;
    this.stores = stores;
    topics = brokers.topics;
    timer =
        Threads.every(
            Comparators.min(PURGE_PERIOD, topics.sweepPeriod()),
            "erasing closed epochs of " + parameters.id(),
            this::step);
  }

  /** A running step ends by itself, once the stores and the clients are closed. */
  @Override
  public void close() {
    timer.shutdown();
  }

  private void step() throws IOException {
    long now = System.nanoTime();
    boolean sweeps = now - nextSweep >= 0;
    // A Closer runs all of its steps, last to first, so one that fails holds up no other.
    try (Closer steps = Closer.create()) {
      if (sweeps) {
        List<EpochLedger> epochs = ledger.epochs();
        OptionalLong last =
            epochs.stream().filter(EpochLedger::isFinal).mapToLong(epoch -> epoch.number).max();
        if (last.isPresent()) {
          steps.register(() -> stores.scrub(topics, closedUpTo(last.getAsLong(), epochs)));
          steps.register(() -> endOldSegments(last.getAsLong()));
        }
        steps.register(brokers::checkTopics);
      }
      steps.register(brokers::purge);
    } catch (IOException | RuntimeException e) {
      if (timer.isShutdown()) {
        return;
      }
      throw e;
    }
    if (sweeps) {
      nextSweep = now + topics.sweepPeriod().toNanos();
    }
  }

  private static RangeSet<Long> closedUpTo(long last, List<EpochLedger> epochs) {
    RangeSet<Long> closed = TreeRangeSet.create(List.of(Range.closedOpen(0L, last + 1)));
    epochs.stream()
        .filter(epoch -> !epoch.isFinal())
        .forEach(open -> closed.remove(Range.closedOpen(open.number, open.number + 1)));
    return closed;
  }

  /**
   * A broker never deletes or compacts a partition's last segment, and starts a new one only when a
   * record comes. So each partition gets a record about a closed epoch that changes nothing.
   */
  private void endOldSegments(long closed) throws IOException {
    Entry<?, ?> noReports =
        parameters.isListed()
            ? Kind.CELLS.of(closed, ImmutableIntArray.of())
            : Kind.ROUTED.of(closed, new Payloads.Routed());
    List<CompletableFuture<Void>> sent = new ArrayList<>();
    for (String topic : topics.inputs()) {
      for (TopicPartition partition : topics.partitionsOf(topic)) {
        sent.add(
            brokers.send(
                partition, topic.equals(topics.hidden()) ? noReports : Kind.SEAL.of(closed, NONE)));
      }
    }
    // No store ever has a key of epoch -1.
    byte[] absent = Entry.STORE_KEYS.writer().apply(Kind.ERASING.of(-1, NONE));
    for (String topic : topics.changelogs()) {
      for (TopicPartition partition : topics.partitionsOf(topic)) {
        sent.add(brokers.send(partition, absent, null));
      }
    }
    sent.add(brokers.publish(new Result<>(Kind.DONE.of(closed, 0), null)));
    Brokers.awaitAll(sent);
  }
}
