package nebula.kafka.internal;

import com.google.common.collect.ContiguousSet;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.Closeable;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Properties;
import java.util.Set;
import java.util.function.Function;
import java.util.logging.Level;
import java.util.logging.Logger;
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

  Pipeline(Brokers brokers, Stage.Shared shared, Path stateDirectory, int threads) {
    Topics topics = brokers.topics;
    Properties settings = new Properties();
    // The operator's file may change these. A dead node's work moves after the session timeout.
    settings.put("num.stream.threads", threads);
    settings.put("session.timeout.ms", 10_000);
    settings.put("replication.factor", (int) topics.replicas());
    settings.put("producer.linger.ms", 20);
    settings.put("producer.batch.size", 256 << 10);
    settings.put("poll.ms", 50);
    settings.put("consumer.fetch.max.wait.ms", 100);
    if (topics.hasSealed()) {
      // Opening is slow, and the records of one poll must not outlast a transaction.
      settings.put("consumer.max.poll.records", 100);
    }
    settings.putAll(brokers.with(Map.of()));
    // Correctness depends on the rest. Skipping a record that cannot be read would lose reports.
    settings.put("application.id", topics.prefix());
    settings.put("processing.guarantee", StreamsConfig.EXACTLY_ONCE_V2);
    settings.put("state.dir", stateDirectory.toString());
    settings.put("auto.offset.reset", "earliest");
    settings.put("deserialization.exception.handler", LogAndFailExceptionHandler.class);
    streams = new KafkaStreams(topology(topics, shared), settings);
    streams.setUncaughtExceptionHandler(
        failure -> {
          LOG.log(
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

  boolean isAlive() {
    return streams.state().isRunningOrRebalancing();
  }

  @Override
  public void close() {
    streams.close(Brokers.PATIENCE);
  }

  static Topology topology(Topics topics, Stage.Shared shared) {
    Topology topology = new Topology();
    addStage(
        topology,
        topics,
        IntakeStage.NAME,
        topics.reports(),
        topics.hidden(),
        () -> new IntakeStage(shared));
    addStage(
        topology,
        topics,
        OwnerStage.NAME,
        topics.hidden(),
        topics.hidden(),
        () -> shared.parameters().isListed() ? new CellStage(shared) : new OwnerStage(shared));
    if (topics.hasSealed()) {
      addStage(
          topology,
          topics,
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
                    Stores.persistentKeyValueStore(name + suffix),
                    Entry.STORE_KEYS,
                    Serdes.ByteArray())
                .withLoggingEnabled(topics.durable(Topics.COMPACTED));
    Serializer<Result<?>> resultValues = (topic, result) -> result.encodeValue();
    topology
        .addSource(
            name + "-source", Codec.PARTITION.deserializer(), Entry.MESSAGES.deserializer(), source)
        .addProcessor(name, stage, name + "-source")
        .addStateStore(store.apply("-state"), name)
        .addStateStore(store.apply("-counts").withCachingEnabled(), name)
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
