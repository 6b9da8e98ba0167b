package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import com.google.common.collect.Maps;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ListOffsetsOptions;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.clients.admin.RecordsToDelete;
import org.apache.kafka.clients.consumer.Consumer;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.Producer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.IsolationLevel;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.errors.UnknownTopicOrPartitionException;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.jspecify.annotations.Nullable;

/** One collection's plain Kafka clients. No call waits for more than {@link #PATIENCE}. */
final class Brokers implements Closeable {
  static final Duration PATIENCE = Duration.ofSeconds(10);

  /** What one client buffers or fetches at most, unless the operator chooses otherwise. */
  static final int BUFFER_BYTES = 8 << 20;

  /**
   * Transactional producers set this to one. A broker turns a transaction's first batch away while
   * it ends the last transaction, and then fails every batch that was sent behind that one.
   */
  static final String IN_FLIGHT = "max.in.flight.requests.per.connection";

  /** After a timeout, calls fail at once for this long, so that queued calls do not each wait. */
  private static final Duration RESPITE = Duration.ofSeconds(1);

  final Topics topics;
  private volatile long timedOutAt = System.nanoTime() - RESPITE.toNanos();

  private final Map<String, Object> settings;
  private final Admin admin;
  private final String transactionalId;
  private final KafkaProducer<byte[], byte[]> producer;

  Brokers(Map<String, Object> settings, Parameters parameters, int partitions) throws IOException {
    this.settings = settings;
    int millis = (int) PATIENCE.toMillis();
    try {
      admin =
          Admin.create(
              with(Map.of("default.api.timeout.ms", millis, "request.timeout.ms", millis / 2)));
    } catch (KafkaException e) {
      String why = String.valueOf(Throwables.getRootCause(e).getMessage());
      // Kafka takes a name that does not resolve for a wrong setting, but that failure may pass.
      if (why.startsWith("No resolvable bootstrap")) {
        throw new BrokerException(
            BrokerException.Reason.UNAVAILABLE, "no broker's name can be resolved", e);
      }
      throw new IllegalArgumentException("Kafka's settings are wrong: " + why, e);
    }
    try {
      topics = TopicSetup.ensure(admin, parameters, partitions, settings);
    } catch (IOException | RuntimeException e) {
      admin.close(Duration.ZERO);
      throw e;
    }
    transactionalId = topics.prefix() + "-writer-" + UUID.randomUUID();
    Map<String, Object> sending = sending();
    sending.put("max.block.ms", millis / 2);
    producer = new KafkaProducer<>(sending, new ByteArraySerializer(), new ByteArraySerializer());
  }

  /** Makes a producer for this node's {@link ReportWriter}. */
  Producer<byte[], byte[]> newTransactionalProducer() {
    Map<String, Object> sending = sending();
    sending.put("transactional.id", transactionalId);
    sending.putIfAbsent(IN_FLIGHT, 1);
    sending.putIfAbsent("batch.size", 64 << 10);
    // Tasks cannot read past the open transaction of a dead node until it times out.
    sending.putIfAbsent("transaction.timeout.ms", (int) PATIENCE.toMillis());
    sending.put("max.block.ms", (int) PATIENCE.toMillis());
    return new KafkaProducer<>(sending, new ByteArraySerializer(), new ByteArraySerializer());
  }

  /** Makes a consumer for this node's {@link Ledger}. */
  Consumer<byte[], byte[]> newConsumer() {
    Map<String, Object> reading = with(Map.of("isolation.level", "read_committed"));
    reading.putIfAbsent("fetch.max.bytes", BUFFER_BYTES);
    reading.put("enable.auto.commit", false);
    reading.put("auto.offset.reset", "earliest");
    reading.put("fetch.max.wait.ms", 50);
    reading.put("max.poll.records", 5000);
    reading.put("allow.auto.create.topics", false);
    return new KafkaConsumer<>(reading, new ByteArrayDeserializer(), new ByteArrayDeserializer());
  }

  void checkTopics() throws IOException {
    TopicSetup.check(admin, topics);
  }

  private Map<String, Object> sending() {
    Map<String, Object> sending = with(Map.of("acks", "all", "enable.idempotence", true));
    sending.putIfAbsent("buffer.memory", BUFFER_BYTES);
    sending.put("request.timeout.ms", (int) PATIENCE.toMillis() / 2);
    sending.put("delivery.timeout.ms", (int) PATIENCE.toMillis());
    sending.put("linger.ms", 2);
    return sending;
  }

  /** Returns the operator's settings, with those that correctness depends on put over them. */
  Map<String, Object> with(Map<String, ?> required) {
    Map<String, Object> merged = new HashMap<>(settings);
    merged.putAll(required);
    return merged;
  }

  CompletableFuture<Void> send(TopicPartition to, Entry<?, ?> message) throws IOException {
    return send(to, null, Entry.MESSAGES.writer().apply(message));
  }

  CompletableFuture<Void> publish(Result<?> result) throws IOException {
    return send(
        topics.results(), Entry.RESULT_KEYS.writer().apply(result.key()), result.encodeValue());
  }

  /** The future completes once all in-sync replicas have the record, or fails with IOException. */
  @SuppressWarnings("FutureReturnValueIgnored") // The callback has the outcome.
  CompletableFuture<Void> send(TopicPartition to, byte @Nullable [] key, byte @Nullable [] value)
      throws IOException {
    failFastIfAway();
    CompletableFuture<Void> stored = new CompletableFuture<>();
    try {
      producer.send(
          new ProducerRecord<>(to.topic(), to.partition(), key, value),
          (where, failure) -> {
            if (failure == null) {
              stored.complete(null);
            } else {
              noteFailure(failure);
              stored.completeExceptionally(unavailable(failure));
            }
          });
    } catch (KafkaException e) {
      throw unavailable(e);
    }
    // A send that found no broker has already waited, and the next would wait as long again.
    if (stored.isCompletedExceptionally()) {
      await(stored);
    }
    return stored;
  }

  void announce(Entry<?, ?> message) throws IOException {
    await(send(topics.control(), message));
  }

  /** Returns the offset at which the committed records of each partition end. */
  Map<TopicPartition, Long> ends(Set<TopicPartition> partitions) throws IOException {
    failFastIfAway();
    try {
      return Maps.transformValues(
          awaitTopics(
              () ->
                  admin
                      .listOffsets(
                          Maps.toMap(partitions, unused -> OffsetSpec.latest()),
                          new ListOffsetsOptions(IsolationLevel.READ_COMMITTED))
                      .all()),
          end -> requireNonNull(end).offset());
    } catch (IOException e) {
      noteFailure(Throwables.getRootCause(e));
      throw e;
    }
  }

  /**
   * Returns how many records and transaction markers the cluster has yet to process. With a helper
   * only the sealed topic counts, since the size of the others tells how many reports opened.
   */
  long lag() throws IOException {
    Map<TopicPartition, Long> processed = processed();
    Set<TopicPartition> all =
        (topics.hasSealed()
                ? Stream.of(topics.sealed())
                : Stream.of(topics.reports(), topics.hidden()))
            .flatMap(topic -> topics.partitionsOf(topic).stream())
            .collect(Collectors.toSet());
    return ends(all).entrySet().stream()
        .mapToLong(end -> Math.max(0, end.getValue() - processed.getOrDefault(end.getKey(), 0L)))
        .sum();
  }

  /** Deletes the reports that have been processed. Those that wait are in the stores by then. */
  void purge() throws IOException {
    await(
        admin
            .deleteRecords(
                Maps.transformValues(
                    processed(), offset -> RecordsToDelete.beforeOffset(requireNonNull(offset))))
            .all());
  }

  /** Retries a call for a while, since the broker may not have heard of a new topic yet. */
  static <T> T awaitTopics(Supplier<Future<T>> call) throws IOException {
    for (int tries = 1; ; tries++) {
      try {
        return await(call.get());
      } catch (IOException e) {
        if (tries == 20 || !(e.getCause() instanceof UnknownTopicOrPartitionException)) {
          throw e;
        }
        Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(250));
      }
    }
  }

  @CanIgnoreReturnValue
  static <T> T await(Future<T> call) throws IOException {
    try {
      return call.get(2 * PATIENCE.toMillis(), TimeUnit.MILLISECONDS);
    } catch (ExecutionException e) {
      throw e.getCause() instanceof IOException io ? io : unavailable(requireNonNull(e.getCause()));
    } catch (TimeoutException e) {
      throw unavailable(e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw unavailable(e);
    }
  }

  static void awaitAll(List<? extends Future<?>> calls) throws IOException {
    for (Future<?> call : calls) {
      await(call);
    }
  }

  @Override
  public void close() {
    producer.close(PATIENCE);
    admin.close(Duration.ZERO);
  }

  private Map<TopicPartition, Long> processed() throws IOException {
    Map<TopicPartition, Long> offsets = new HashMap<>();
    await(admin.listConsumerGroupOffsets(topics.prefix()).partitionsToOffsetAndMetadata())
        .forEach(
            (partition, committed) -> {
              if (committed != null) {
                offsets.put(partition, committed.offset());
              }
            });
    return offsets;
  }

  private void noteFailure(Throwable failure) {
    if (failure instanceof org.apache.kafka.common.errors.TimeoutException) {
      timedOutAt = System.nanoTime();
    }
  }

  private void failFastIfAway() throws IOException {
    if (System.nanoTime() - timedOutAt < RESPITE.toNanos()) {
      throw unavailable(new TimeoutException());
    }
  }

  static IOException unavailable(Throwable cause) {
    return new BrokerException(
        BrokerException.Reason.UNAVAILABLE,
        "Kafka is unreachable or refused (" + cause.getClass().getSimpleName() + ")",
        cause);
  }
}
