package nebula.kafka.internal;

import com.google.common.collect.Maps;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Threads;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.jspecify.annotations.Nullable;

/** This node's copy of the control and results topics, kept current by a thread of its own. */
final class Ledger implements Closeable {
  private static final Logger LOG = Logger.getLogger(Ledger.class.getName());

  final Watchers watchers = new Watchers();

  private final Parameters parameters;
  private final Brokers brokers;
  private final FinalFiles files;
  private final KafkaConsumer<byte[], byte[]> consumer;
  private final Set<TopicPartition> partitions;
  private final Thread reader = Threads.named("ledger").newThread(this::read);
  private final NavigableMap<Long, EpochLedger> epochs = new ConcurrentSkipListMap<>();
  private volatile @Nullable ByteString fingerprint;
  private volatile long closedBefore;
  private volatile boolean stopping;

  @GuardedBy("this")
  private final Map<TopicPartition, Long> positions = new HashMap<>();

  Ledger(Parameters parameters, Brokers brokers, FinalFiles files) {
    this.files = files;
    this.parameters = parameters;
    this.brokers = brokers;
    partitions = Set.of(brokers.topics.control(), brokers.topics.results());
    Map<String, Object> reading = brokers.with(Map.of("isolation.level", "read_committed"));
    reading.put("enable.auto.commit", false);
    reading.put("auto.offset.reset", "earliest");
    reading.put("fetch.max.wait.ms", 50);
    reading.put("max.poll.records", 5000);
    reading.put("allow.auto.create.topics", false);
    // The serdes run after the poll, where their refusal cannot be mistaken for an outage.
    consumer =
        new KafkaConsumer<>(reading, new ByteArrayDeserializer(), new ByteArrayDeserializer());
    consumer.assign(partitions);
  }

  void start() {
    reader.start();
  }

  Optional<ByteString> fingerprint() {
    return Optional.ofNullable(fingerprint);
  }

  /** Earlier epochs that are not in this ledger never will be, whatever any node's clock says. */
  long closedBefore() {
    return closedBefore;
  }

  /** Returns whether an epoch's time is over, by the given clock or by that of any other node. */
  boolean isOver(long number, Instant now) {
    return number < closedBefore || number < parameters.epochs().firstOpen(now);
  }

  /** Estimates the heap that the open epochs take. */
  long heapBytes() {
    return epochs.values().stream().mapToLong(EpochLedger::heapBytes).sum();
  }

  Optional<EpochLedger> epoch(long number) {
    return Optional.ofNullable(epochs.get(number));
  }

  /** Returns the epochs, oldest first. */
  List<EpochLedger> epochs() {
    return List.copyOf(epochs.values());
  }

  /** Catches up with the control topic alone, whose length does not depend on what reports hold. */
  void catchUpOnControl() throws IOException {
    catchUp(Set.of(brokers.topics.control()));
  }

  /** Returns once all that was committed before the call has been read. */
  void catchUp() throws IOException {
    catchUp(partitions);
  }

  synchronized void watch(RevealFeed feed) throws IOException {
    for (EpochLedger epoch : epochs.values()) {
      if (feed.epoch().isPresent() ? feed.epoch().getAsLong() == epoch.number : !epoch.isFinal()) {
        feed.offer(epoch.reveals());
      }
    }
    watchers.add(feed);
  }

  /** Waiting fails only once the reader makes no progress, since a new node has much to read. */
  private void catchUp(Set<TopicPartition> chosen) throws IOException {
    Map<TopicPartition, Long> ends = brokers.ends(chosen);
    synchronized (this) {
      Map<TopicPartition, Long> before = Map.of();
      for (long since = System.nanoTime(); isBehind(positions, ends); ) {
        since = positions.equals(before) ? since : System.nanoTime();
        before = Map.copyOf(positions);
        if (System.nanoTime() - since > Brokers.PATIENCE.toNanos()) {
          throw new IOException(
              "this node cannot keep up with the topics " + brokers.topics.prefix() + ".*");
        }
        try {
          wait(100);
        } catch (InterruptedException e) {
          Thread.currentThread().interrupt();
          throw new InterruptedIOException();
        }
      }
    }
  }

  @Override
  public void close() {
    stopping = true;
    consumer.wakeup();
    Uninterruptibles.joinUninterruptibly(reader, Brokers.PATIENCE);
  }

  private static boolean isBehind(Map<TopicPartition, Long> at, Map<TopicPartition, Long> ends) {
    return ends.entrySet().stream()
        .anyMatch(end -> at.getOrDefault(end.getKey(), 0L) < end.getValue());
  }

  /** A record that cannot be read ends the thread. Skipping it would give wrong results. */
  private void read() {
    try (consumer) {
      while (!stopping) {
        try {
          ConsumerRecords<byte[], byte[]> records = consumer.poll(Duration.ofMillis(50));
          applyAll(records);
          Map<TopicPartition, Long> reached =
              Maps.toMap(
                  partitions, partition -> consumer.position(partition, Duration.ofSeconds(1)));
          synchronized (this) {
            positions.putAll(reached);
            notifyAll();
          }
        } catch (KafkaException e) {
          // The brokers are away, or this node is stopping. Callers find out in catchUp.
          Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(stopping ? 0 : 200));
        }
      }
    } catch (IOException | RuntimeException | Error e) {
      LOG.log(
          Level.SEVERE,
          "cannot read the results of " + parameters.id() + "; is another node newer?",
          e);
    }
  }

  private synchronized void applyAll(ConsumerRecords<byte[], byte[]> records) throws IOException {
    for (ConsumerRecord<byte[], byte[]> record : records) {
      if (record.topic().equals(brokers.topics.control().topic())) {
        control(Entry.MESSAGES.read(record.value()));
      } else {
        Result<?> result = Result.read(Entry.RESULT_KEYS.read(record.key()), record.value());
        opened(result.key().epoch()).result(result);
      }
    }
    if (!records.isEmpty()) {
      watchers.wake();
    }
  }

  private void control(Entry<?, ?> entry) throws IOException {
    if (entry.is(Kind.PARAMETERS)) {
      ByteString announced = ByteString.copyFrom(entry.as(Kind.PARAMETERS).body().copy());
      fingerprint = Objects.requireNonNullElse(fingerprint, announced);
    } else if (entry.is(Kind.CLOSED_BEFORE)) {
      closedBefore = Math.max(closedBefore, entry.epoch());
    } else if (entry.epoch() >= closedBefore || epochs.containsKey(entry.epoch())) {
      opened(entry.epoch()).control(entry);
    }
  }

  private EpochLedger opened(long number) throws IOException {
    EpochLedger epoch = epochs.get(number);
    if (epoch == null) {
      epoch = new EpochLedger(parameters, number, brokers.topics.tasks(), files);
      epochs.put(number, epoch);
      watchers.offer(epoch.reveals());
    }
    return epoch;
  }
}
