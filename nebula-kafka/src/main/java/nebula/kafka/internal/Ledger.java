package nebula.kafka.internal;

import com.google.common.collect.Comparators;
import com.google.common.collect.Maps;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CountDownLatch;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.Watchers;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.BoundedLog;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import org.apache.kafka.clients.consumer.Consumer;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.TopicPartition;
import org.jspecify.annotations.Nullable;

/**
 * This node's copy of the control and results topics, kept current by a thread of its own.
 *
 * <p>A failure may leave a record half applied, and skipping one would give wrong results. So the
 * thread then drops the copy and reads both topics anew. Until it has, callers are refused, so none
 * sees the ledger go back.
 */
final class Ledger implements Closeable {
  private static final Logger LOG = Logger.getLogger(Ledger.class.getName());
  private static final Duration FIRST_PAUSE = Duration.ofMillis(200);
  private static final Duration LONGEST_PAUSE = Duration.ofMinutes(1);

  final Watchers watchers = new Watchers();

  private final Parameters parameters;
  private final Topics topics;
  private final Ends ends;
  private final FinalFiles files;
  private final Consumer<byte[], byte[]> consumer;
  private final Set<TopicPartition> partitions;
  private final Thread reader = Threads.named("ledger").newThread(this::run);
  private final BoundedLog failures = new BoundedLog(LOG);
  private final CountDownLatch stop = new CountDownLatch(1);

  /** This is null from a failure until the topics have been read anew. */
  private volatile @Nullable Copy whole = new Copy();

  @GuardedBy("this")
  private final Map<TopicPartition, Long> positions = new HashMap<>();

  /** Asks the brokers where the committed records of some partitions end. */
  interface Ends {
    Map<TopicPartition, Long> of(Set<TopicPartition> partitions) throws IOException;
  }

  private static final class Copy {
    final NavigableMap<Long, EpochLedger> epochs = new ConcurrentSkipListMap<>();
    volatile @Nullable ByteString fingerprint;
    volatile long closedBefore;

    /**
     * The epochs that the control topic has opened, which only the reader uses. Every node must
     * ignore the same control entries, however far it has read the results.
     */
    final Set<Long> announced = new HashSet<>();
  }

  /** The ledger owns the consumer, which must read committed records from the beginning. */
  Ledger(
      Parameters parameters,
      Topics topics,
      Consumer<byte[], byte[]> consumer,
      Ends ends,
      FinalFiles files) {
    this.parameters = parameters;
    this.topics = topics;
    this.consumer = consumer;
    this.ends = ends;
    this.files = files;
    partitions = Set.of(topics.control(), topics.results());
    consumer.assign(partitions);
  }

  void start() {
    reader.start();
  }

  boolean isWhole() {
    return whole != null;
  }

  Optional<ByteString> fingerprint() {
    return Optional.ofNullable(copy().fingerprint);
  }

  /** Earlier epochs that are not in this ledger take no reports, whatever any node's clock says. */
  long closedBefore() {
    return copy().closedBefore;
  }

  /** This call is never refused. It gives zero while the ledger is being read anew. */
  long closedBeforeIfWhole() {
    Copy copy = whole;
    return copy == null ? 0 : copy.closedBefore;
  }

  /** Returns whether an epoch's time is over, by the given clock or by that of any other node. */
  boolean isOver(long number, Instant now) {
    Copy copy = whole;
    return (copy != null && number < copy.closedBefore)
        || number < parameters.epochs().firstOpen(now);
  }

  /** Estimates the heap that the open epochs take. */
  long heapBytes() {
    return epochsIfWhole().stream().mapToLong(EpochLedger::heapBytes).sum();
  }

  Optional<EpochLedger> epoch(long number) {
    return Optional.ofNullable(copy().epochs.get(number));
  }

  /** Returns the epochs, oldest first. */
  List<EpochLedger> epochs() {
    return List.copyOf(copy().epochs.values());
  }

  /** This call is never refused. It is for tasks, which can do without the ledger. */
  Optional<EpochLedger> epochIfWhole(long number) {
    return Optional.ofNullable(whole).map(copy -> copy.epochs.get(number));
  }

  /** This call is never refused. It is for metrics. */
  List<EpochLedger> epochsIfWhole() {
    Copy copy = whole;
    return copy == null ? List.of() : List.copyOf(copy.epochs.values());
  }

  /** Catches up with the control topic alone, whose length does not depend on what reports hold. */
  void catchUpOnControl() throws IOException {
    catchUp(Set.of(topics.control()));
  }

  /** Returns once all that was committed before the call has been read. */
  void catchUp() throws IOException {
    catchUp(partitions);
  }

  synchronized void watch(RevealFeed feed) throws IOException {
    for (EpochLedger epoch : epochs()) {
      if (feed.epoch().isPresent() ? feed.epoch().getAsLong() == epoch.number : !epoch.isFinal()) {
        feed.offer(epoch.reveals());
      }
    }
    watchers.add(feed);
  }

  /** Waiting fails only once the reader makes no progress, since a new node has much to read. */
  private void catchUp(Set<TopicPartition> chosen) throws IOException {
    Map<TopicPartition, Long> wanted = ends.of(chosen);
    synchronized (this) {
      Map<TopicPartition, Long> before = Map.of();
      for (long since = System.nanoTime(); isWhole() && isBehind(positions, wanted); ) {
        since = positions.equals(before) ? since : System.nanoTime();
        before = Map.copyOf(positions);
        if (System.nanoTime() - since > Brokers.PATIENCE.toNanos()) {
          throw new IOException(
              "this node cannot keep up with the topics " + topics.prefix() + ".*");
        }
        try {
          wait(100);
        } catch (InterruptedException e) {
          Thread.currentThread().interrupt();
          throw new InterruptedIOException();
        }
      }
      if (!isWhole()) {
        throw new IOException(
            "this node has failed to read the topics " + topics.prefix() + ".*; see its log");
      }
    }
  }

  @Override
  public void close() {
    stop.countDown();
    consumer.wakeup();
    Uninterruptibles.joinUninterruptibly(reader, Brokers.PATIENCE);
  }

  private Copy copy() {
    Copy copy = whole;
    if (copy == null) {
      throw new Refusal(
          Status.Code.UNAVAILABLE,
          "this node is reading the results of " + parameters.id() + " anew; try again");
    }
    return copy;
  }

  private static boolean isBehind(Map<TopicPartition, Long> at, Map<TopicPartition, Long> ends) {
    return ends.entrySet().stream()
        .anyMatch(end -> at.getOrDefault(end.getKey(), 0L) < end.getValue());
  }

  private boolean isStopping() {
    return stop.getCount() == 0;
  }

  private void run() {
    try (consumer) {
      Duration pause = FIRST_PAUSE;
      while (!isStopping()) {
        try {
          read();
        } catch (IOException | RuntimeException | Error e) {
          pause = isWhole() ? FIRST_PAUSE : Comparators.min(LONGEST_PAUSE, pause.multipliedBy(2));
          whole = null;
          report(e);
          var unused = Uninterruptibles.awaitUninterruptibly(stop, pause);
        }
      }
    }
  }

  private void report(Throwable failure) {
    try {
      synchronized (this) {
        positions.clear();
        notifyAll();
        watchers.dismiss("this node is reading the results anew");
      }
      if (!isStopping()) {
        failures.log(
            Level.SEVERE,
            "cannot read the results of " + parameters.id() + ", and will read them anew",
            failure);
      }
    } catch (OutOfMemoryError e) {
      // Another thread may still fill the heap. The health check tells of the failure all the same.
    }
  }

  /** Reads until the ledger is closed, from the beginning if it has no copy. */
  private void read() throws IOException {
    Copy copy = whole;
    Map<TopicPartition, Long> wholeAt = Map.of();
    if (copy == null) {
      copy = new Copy();
      wholeAt = ends.of(partitions);
      consumer.seekToBeginning(partitions);
    }
    while (!isStopping()) {
      try {
        // The serdes run after the poll, where their refusal cannot be mistaken for an outage.
        applyAll(copy, consumer.poll(Duration.ofMillis(50)));
        Map<TopicPartition, Long> reached =
            Maps.toMap(
                partitions, partition -> consumer.position(partition, Duration.ofSeconds(1)));
        synchronized (this) {
          positions.putAll(reached);
          if (!isBehind(reached, wholeAt)) {
            whole = copy;
          }
          notifyAll();
        }
      } catch (KafkaException e) {
        // The brokers are away, or this node is stopping. Callers find out in catchUp.
        var unused = Uninterruptibles.awaitUninterruptibly(stop, FIRST_PAUSE);
      }
    }
  }

  private synchronized void applyAll(Copy copy, ConsumerRecords<byte[], byte[]> records)
      throws IOException {
    for (ConsumerRecord<byte[], byte[]> record : records) {
      if (record.topic().equals(topics.control().topic())) {
        control(copy, Entry.MESSAGES.read(record.value()));
      } else {
        Result<?> result = Result.read(Entry.RESULT_KEYS.read(record.key()), record.value());
        opened(copy, result.key().epoch()).result(result);
      }
    }
    if (!records.isEmpty()) {
      watchers.wake();
    }
  }

  private void control(Copy copy, Entry<?, ?> entry) throws IOException {
    if (entry.is(Kind.PARAMETERS)) {
      ByteString announced = ByteString.copyFrom(entry.as(Kind.PARAMETERS).body().copy());
      copy.fingerprint = Objects.requireNonNullElse(copy.fingerprint, announced);
    } else if (entry.is(Kind.CLOSED_BEFORE)) {
      copy.closedBefore = Math.max(copy.closedBefore, entry.epoch());
    } else if (entry.is(Kind.REOPENED)) {
      copy.closedBefore = Math.min(copy.closedBefore, entry.epoch());
    } else if (entry.epoch() >= copy.closedBefore || copy.announced.contains(entry.epoch())) {
      copy.announced.add(entry.epoch());
      opened(copy, entry.epoch()).control(entry);
    }
  }

  private EpochLedger opened(Copy copy, long number) throws IOException {
    EpochLedger epoch = copy.epochs.get(number);
    if (epoch == null) {
      epoch = new EpochLedger(parameters, number, topics.tasks(), files);
      copy.epochs.put(number, epoch);
      watchers.offer(epoch.reveals());
    }
    return epoch;
  }
}
