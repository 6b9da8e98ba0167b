package nebula.kafka.internal;

import com.google.common.collect.ContiguousSet;
import com.google.common.primitives.Ints;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.Closeable;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.Set;
import java.util.function.Function;
import java.util.logging.Level;
import java.util.logging.Logger;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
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
    Topology topology = new Topology();
    addStage(topology, topics, IntakeStage.NAME, topics.reports(), () -> new IntakeStage(shared));
    addStage(topology, topics, OwnerStage.NAME, topics.hidden(), () -> new OwnerStage(shared));
    Properties settings = new Properties();
    // Defaults that the operator's file may change. A dead
    // node's work moves after the session timeout.
    settings.putAll(
        Map.of(
            "num.stream.threads",
            threads,
            "session.timeout.ms",
            10_000,
            "replication.factor",
            (int) topics.replicas(),
            "producer.linger.ms",
            20,
            "producer.batch.size",
            256 << 10,
            "poll.ms",
            50,
            "consumer.fetch.max.wait.ms",
            100));
    settings.putAll(
        brokers.with(
            Map.of(
                "application.id",
                topics.prefix(),
                "processing.guarantee",
                StreamsConfig.EXACTLY_ONCE_V2,
                "state.dir",
                stateDirectory.toString(),
                "auto.offset.reset",
                "earliest")));
    streams = new KafkaStreams(topology, settings);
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

  /** A stage's key for the hidden topic is a partition's number, or empty for all of them. */
  @SuppressWarnings("removal") // The partitioner's one abstract method is the deprecated one.
  private static void addStage(
      Topology topology,
      Topics topics,
      String name,
      String source,
      ProcessorSupplier<byte[], byte[], byte[], byte[]> stage) {
    StreamPartitioner<byte[], byte[]> byKey =
        (topic, key, value, count) ->
            Optional.of(
                key.length > 0
                    ? Set.of(Ints.fromByteArray(key))
                    : ContiguousSet.closedOpen(0, topics.partitions()));
    Function<String, StoreBuilder<KeyValueStore<byte[], byte[]>>> store =
        suffix ->
            Stores.keyValueStoreBuilder(
                    Stores.persistentKeyValueStore(name + suffix),
                    Serdes.ByteArray(),
                    Serdes.ByteArray())
                .withLoggingEnabled(topics.durable(Topics.COMPACTED));
    topology
        .addSource(
            name + "-source", new ByteArrayDeserializer(), new ByteArrayDeserializer(), source)
        .addProcessor(name, stage, name + "-source")
        .addStateStore(store.apply("-state"), name)
        .addStateStore(store.apply("-counts").withCachingEnabled(), name)
        .addSink(
            name + "-to-hidden",
            topics.hidden(),
            new ByteArraySerializer(),
            new ByteArraySerializer(),
            byKey,
            name)
        .addSink(
            name + "-to-results",
            topics.results().topic(),
            new ByteArraySerializer(),
            new ByteArraySerializer(),
            name);
  }
}
