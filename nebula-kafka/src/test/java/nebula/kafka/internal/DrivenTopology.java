package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;
import static org.assertj.core.api.Assertions.assertThat;

import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.crypto.internal.Primitives;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import nebula.rpc.internal.Metrics;
import nebula.testing.Fixtures;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.TopologyTestDriver;
import org.apache.kafka.streams.state.KeyValueIterator;

/**
 * The topology on one partition with no broker, and ledgers that read what it publishes for epochs
 * 0 and 1.
 */
final class DrivenTopology implements AutoCloseable {
  static final long STORE_BYTES = 2 << 20;

  final Counter layers =
      new Metrics().counter("layers_total", "Layers.", "collection", "partition");
  final EpochKeys keys;
  final Topics topics;
  final LocalStores stores;
  final List<EpochLedger> ledgers;

  /** All that the tasks have published so far. */
  final List<Result<?>> results = new ArrayList<>();

  private final Parameters parameters;
  private final TopologyTestDriver driver;

  DrivenTopology(Parameters parameters, SealingKeys sealingKeys, Path directory)
      throws IOException {
    this.parameters = parameters;
    Primitives primitives = Fixtures.seeded(1);
    topics = new Topics("nebula.test", 1, parameters.usesHelper(), Duration.ofHours(1));
    stores = new LocalStores(directory, STORE_BYTES);
    keys = new EpochKeys(primitives, parameters, sealingKeys);
    ledgers =
        List.of(
            new EpochLedger(parameters, 0, topics.tasks(), new FinalFiles(directory)),
            new EpochLedger(parameters, 1, topics.tasks(), new FinalFiles(directory)));
    Stage.Shared shared =
        new Stage.Shared(
            parameters,
            primitives,
            new Recovery(primitives, parameters),
            keys,
            epoch -> Optional.of(ledgers.get((int) epoch)),
            1,
            layers);
    Properties settings = new Properties();
    settings.putAll(stores.prepare());
    settings.put("application.id", topics.prefix());
    settings.put("state.dir", directory.toString());
    settings.put("processing.guarantee", "exactly_once_v2");
    driver = new TopologyTestDriver(Pipeline.topology(topics, shared, stores), settings);
  }

  /** Takes epoch 0 through every phase from this control entry on, as {@link Closings} does. */
  void closeEpoch(Entry<?, ?> cause) throws IOException {
    seal(cause);
    settle();
  }

  void seal(Entry<?, ?> cause) throws IOException {
    EpochLedger ledger = ledgers.get(0);
    assertThat(ledger.phase()).isEqualTo(Phase.OPEN);
    ledger.control(cause);
    assertThat(ledger.phase()).isEqualTo(Phase.CLOSING);
    ledger.control(Kind.SEALING.of(0, NONE));
    assertThat(ledger.phase()).isEqualTo(Phase.SEALING);
    send(Kind.SEAL.of(0, NONE));
  }

  void settle() throws IOException {
    EpochLedger ledger = ledgers.get(0);
    // Tasks work in slices of real time, so a slow machine needs more ticks.
    for (int ticks = 0; ticks < 100 && ledger.phase() != Phase.SETTLED; ticks++) {
      tick();
    }
    assertThat(ledger.phase()).isEqualTo(Phase.SETTLED);
    for (Result<?> chunk : ledger.finalChunks()) {
      ledger.result(chunk);
    }
    assertThat(ledger.phase()).isEqualTo(Phase.FINAL);
  }

  void send(Entry<?, ?> message) throws IOException {
    pipe(Entry.MESSAGES.writer().apply(message));
    // The first tick can route reports, and the second publishes their counts.
    tick();
    tick();
  }

  void pipe(byte[] value) {
    driver
        .createInputTopic(topics.entrance(), new ByteArraySerializer(), new ByteArraySerializer())
        .pipeInput(value);
  }

  void tick() throws IOException {
    driver.advanceWallClockTime(Duration.ofSeconds(1));
    for (KeyValue<Entry<?, ?>, byte[]> record :
        driver
            .createOutputTopic(
                topics.results().topic(),
                Entry.RESULT_KEYS.deserializer(),
                new ByteArrayDeserializer())
            .readKeyValuesToList()) {
      Result<?> result = Result.read(record.key, record.value);
      results.add(result);
      ledgers.get((int) record.key.epoch()).result(result);
    }
  }

  Map<String, Long> counts(int epoch) throws IOException {
    Map<String, Long> counts = new HashMap<>();
    for (int depth = 1; depth <= parameters.depth(); depth++) {
      counts.putAll(Fixtures.counts(ledgers.get(epoch).snapshot().bins(depth)));
    }
    return counts;
  }

  /** Returns the kind of each key that the store holds for the epoch. */
  List<Kind<?, ?>> kinds(String store, long epoch) {
    List<Kind<?, ?>> kinds = new ArrayList<>();
    try (KeyValueIterator<Entry<?, ?>, byte[]> all =
        driver.<Entry<?, ?>, byte[]>getKeyValueStore(store).all()) {
      all.forEachRemaining(
          record -> {
            if (record.key.epoch() == epoch) {
              kinds.add(record.key.kind());
            }
          });
    }
    return kinds;
  }

  @Override
  public void close() {
    driver.close();
  }
}
