package nebula.kafka.internal;

import com.google.common.collect.ContiguousSet;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Properties;
import java.util.Set;
import java.util.function.Function;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.rpc.internal.BoundedLog;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.common.serialization.Serializer;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.errors.LogAndFailExceptionHandler;
import org.apache.kafka.streams.errors.StreamsUncaughtExceptionHandler;
import org.apache.kafka.streams.processor.StreamPartitioner;
import org.apache.kafka.streams.processor.api.ProcessorSupplier;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.StoreBuilder;
import org.apache.kafka.streams.state.Stores;

/** This node's share of one collection's Kafka Streams application. */
final class Pipeline implements Closeable {
  private static final Logger LOG = Logger.getLogger(Pipeline.class.getName());

  private final KafkaStreams streams;
  private volatile boolean stopping;

  Pipeline(Brokers brokers, Stage.Shared shared, LocalStores stores, int threads)
      throws IOException {
    Topics topics = brokers.topics;
    Properties settings = new Properties();
    // The operator's file may change these. A dead node's work moves after the session timeout.
    settings.put("num.stream.threads", threads);
    settings.put("session.timeout.ms", 10_000);
    settings.put("producer.linger.ms", 20);
    settings.put("producer.batch.size", 256 << 10);
    // Replicated brokers can take as long for a commit as Streams' default leaves between two.
    settings.put("commit.interval.ms", 250);
    settings.put("producer." + Brokers.IN_FLIGHT, 1);
    settings.put("poll.ms", 50);
    settings.put("consumer.fetch.max.wait.ms", 100);
    // A record holds up to 512 KiB, so Streams' own limits would let a backlog fill the heap.
    settings.put("buffered.records.per.partition", 4);
    settings.put("fetch.max.bytes", Brokers.BUFFER_BYTES);
    settings.put("buffer.memory", Brokers.BUFFER_BYTES);
    // The files of a task that has moved away are beyond the reach of the eraser.
    settings.put("state.cleanup.delay.ms", topics.sweepPeriod().toMillis());
    if (topics.hasSealed()) {
      // Opening is slow, and the records of one poll must not outlast a transaction.
      settings.put("consumer.max.poll.records", 100);
    }
    settings.putAll(stores.prepare());
    settings.putAll(brokers.with(Map.of()));
    // Correctness depends on the rest. Skipping a record that cannot be read would lose reports.
    settings.put("application.id", topics.prefix());
    settings.put("processing.guarantee", StreamsConfig.EXACTLY_ONCE_V2);
    settings.put("state.dir", stores.directory.toString());
    settings.put("auto.offset.reset", "earliest");
    settings.put("deserialization.exception.handler", LogAndFailExceptionHandler.class);
    streams = new KafkaStreams(topology(topics, shared, stores), settings);
    BoundedLog failures = new BoundedLog(LOG);
    streams.setUncaughtExceptionHandler(
        failure -> {
          failures.log(
              Level.SEVERE,
              "a processing thread of "
                  + shared.parameters().id()
                  + " failed, and starts over from its last commit",
              failure);
          Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
          return StreamsUncaughtExceptionHandler.StreamThreadExceptionResponse.REPLACE_THREAD;
        });
    streams.start();
  }

  boolean hasFailed() {
    return !stopping && !streams.state().isRunningOrRebalancing();
  }

  @Override
  public void close() {
    stopping = true;
    streams.close(Brokers.PATIENCE);
  }

  static Topology topology(Topics topics, Stage.Shared shared, LocalStores stores) {
    Topology topology = new Topology();
    addStage(
        topology,
        topics,
        stores,
        IntakeStage.NAME,
        topics.reports(),
        topics.hidden(),
        () -> new IntakeStage(shared));
    addStage(
        topology,
        topics,
        stores,
        OwnerStage.NAME,
        topics.hidden(),
        topics.hidden(),
        () -> shared.parameters().isListed() ? new CellStage(shared) : new OwnerStage(shared));
    if (topics.hasSealed()) {
      addStage(
          topology,
          topics,
          stores,
          OpenerStage.NAME,
          topics.sealed(),
          topics.reports(),
          () -> new OpenerStage(shared));
    }
    return topology;
  }

  @SuppressWarnings("removal") // The partitioner's one abstract method is the deprecated one.
  private static void addStage(
      Topology topology,
      Topics topics,
      LocalStores stores,
      String name,
      String source,
      String next,
      ProcessorSupplier<OptionalInt, Entry<?, ?>, Object, Object> stage) {
    StreamPartitioner<OptionalInt, Entry<?, ?>> byKey =
        (topic, key, value, count) ->
            Optional.of(
                key.isPresent()
                    ? Set.of(key.getAsInt())
                    : ContiguousSet.closedOpen(0, topics.partitions()));
    Function<String, StoreBuilder<KeyValueStore<Entry<?, ?>, byte[]>>> store =
        suffix ->
            Stores.keyValueStoreBuilder(
                stores.supplier(topics, name + suffix), Entry.STORE_KEYS, Serdes.ByteArray());
    Serializer<Result<?>> resultValues = (topic, result) -> result.encodeValue();
    topology
        .addSource(
            name + "-source", Codec.PARTITION.deserializer(), Entry.MESSAGES.deserializer(), source)
        .addProcessor(name, stage, name + "-source")
        .addStateStore(store.apply(Topics.STATE_STORE), name)
        .addStateStore(store.apply(Topics.COUNTS_STORE).withCachingEnabled(), name)
        .addSink(
            name + "-to-next",
            next,
            Codec.PARTITION.serializer(),
            Entry.MESSAGES.serializer(),
            byKey,
            name)
        .addSink(
            name + "-to-results",
            topics.results().topic(),
            Entry.RESULT_KEYS.serializer(),
            resultValues,
            name);
  }
}
