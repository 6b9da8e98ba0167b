package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Maps;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Future;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.kafka.clients.consumer.MockConsumer;
import org.apache.kafka.clients.producer.MockProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.errors.NotEnoughReplicasException;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The ledger, and the writer that goes by it, on Kafka's mock clients. */
class LedgerTest {
  private static final Topics TOPICS = new Topics("nebula.test", 2, false, Duration.ofHours(1));

  private final List<byte[]> control = new CopyOnWriteArrayList<>();
  private final Queue<ConsumerRecord<byte[], byte[]>> results = new ConcurrentLinkedQueue<>();
  private final Queue<Error> pollFailures = new ConcurrentLinkedQueue<>();
  private final Queue<Runnable> onFlush = new ConcurrentLinkedQueue<>();
  private final List<MockProducer<byte[], byte[]>> producers = new CopyOnWriteArrayList<>();
  private final Health health = new Metrics().health();
  private Ledger ledger;
  private ReportWriter writer;

  @BeforeEach
  void start(@TempDir Path directory) throws IOException {
    MockConsumer<byte[], byte[]> consumer =
        new MockConsumer<>("earliest") {
          @Override
          public ConsumerRecords<byte[], byte[]> poll(Duration timeout) {
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(2));
            for (int i = (int) position(TOPICS.control()); i < control.size(); i++) {
              addRecord(new ConsumerRecord<>(TOPICS.control().topic(), 0, i, null, control.get(i)));
            }
            if (!results.isEmpty()) {
              addRecord(results.remove());
            }
            ConsumerRecords<byte[], byte[]> records = super.poll(timeout);
            if (!records.isEmpty() && !pollFailures.isEmpty()) {
              throw pollFailures.remove();
            }
            return records;
          }
        };
    consumer.updateBeginningOffsets(Map.of(TOPICS.control(), 0L, TOPICS.results(), 0L));
    ledger =
        new Ledger(
            Fixtures.thresholdOnly("test", 5, 1, false),
            TOPICS,
            consumer,
            this::ends,
            new FinalFiles(directory));
    writer = new ReportWriter(this::newProducer, ledger, health);
    ledger.start();
    announce(Kind.OPENED.of(0, List.of()));
    announce(Kind.OPENED.of(1, List.of()));
    ledger.catchUp();
  }

  @AfterEach
  void stop() {
    writer.close();
    ledger.close();
  }

  @Test
  void afterAnErrorTheLedgerIsReadAnewAndMissesNothing() throws Exception {
    EpochLedger before = ledger.epoch(0).orElseThrow();
    pollFailures.add(new OutOfMemoryError("injected"));
    announce(Kind.CLOSING.of(0, EpochState.EPOCH_STATE_CLOSED));

    Fixtures.await("a new copy", () -> ledger.epochIfWhole(0).orElse(before) != before);
    ledger.catchUp();
    assertThat(ledger.epochs())
        .extracting(EpochLedger::phase)
        .containsExactly(Phase.CLOSING, Phase.OPEN);
  }

  /** The sample closes all before epoch 8760, and then takes that back from epoch 1 on. */
  @Test
  void epochsThatAWrongClockClosedOpenOnlyAfterTheyAreReopened() throws Exception {
    List<byte[]> sample =
        Files.readAllLines(Fixtures.projectFile("integration-tests/stored/kafka/reopened.records"))
            .stream()
            .map(line -> HexFormat.of().parseHex(line.substring(line.lastIndexOf('\t') + 1)))
            .toList();
    control.add(sample.get(0));
    announce(Kind.CLOSING.of(1, EpochState.EPOCH_STATE_CLOSED));
    announce(Kind.OPENED.of(2, List.of()));
    control.add(sample.get(1));
    announce(Kind.OPENED.of(3, List.of()));
    ledger.catchUp();

    assertThat(ledger.closedBefore()).isOne();
    assertThat(ledger.epochs()).extracting(epoch -> epoch.number).containsExactly(0L, 1L, 3L);
    assertThat(ledger.epoch(1).orElseThrow().phase()).isEqualTo(Phase.CLOSING);
  }

  @Test
  void aRecordThatCannotBeReadIsNeverSkippedAndNoEpochPassesForEmpty() throws Exception {
    control.add(new byte[] {2});
    announce(Kind.OPENED.of(2, List.of()));

    assertThatThrownBy(ledger::catchUp).hasMessageContaining("has failed to read");
    assertThat(ledger.isWhole()).isFalse();
    assertThatThrownBy(() -> ledger.epoch(0)).isInstanceOf(Refusal.class);
    assertThat(ledger.epochIfWhole(0)).isEmpty();
  }

  /**
   * A new node may read a reopened epoch's results before the closing that came while it was shut.
   */
  @Test
  void aClosingThatOtherNodesIgnoredIsIgnoredWhicheverTopicIsReadFirst() throws Exception {
    byte[] key = Entry.RESULT_KEYS.writer().apply(Kind.DONE.of(3, 0));
    results.add(new ConsumerRecord<>(TOPICS.results().topic(), 0, 0, key, null));
    Fixtures.await("the result", () -> ledger.epoch(3).isPresent());
    announce(Kind.CLOSED_BEFORE.of(9, NONE));
    announce(Kind.CLOSING.of(3, EpochState.EPOCH_STATE_CLOSED));
    announce(Kind.REOPENED.of(2, NONE));
    announce(Kind.OPENED.of(3, List.of()));
    ledger.catchUp();

    assertThat(ledger.epoch(3).orElseThrow().phase()).isEqualTo(Phase.OPEN);
  }

  @Test
  void aRequestThatMayFollowASealIsAbsentAndItsNeighbourOfAnotherEpochCounts() throws Exception {
    onFlush.add(() -> announce(Kind.SEALING.of(0, NONE)));
    Future<Boolean> late = writer.write(0, records(0));
    Future<Boolean> neighbour = writer.write(1, records(1));
    writer.start();

    assertThat(late.get()).isFalse();
    assertThat(neighbour.get()).isTrue();
    assertThat(writer.write(0, records(0)).get()).isFalse();
    assertThat(producers.get(0).history())
        .extracting(one -> (int) one.value()[0])
        .containsExactly(1, 1);
  }

  @Test
  void aFailedWriteShowsInTheHealthCheckUntilANewProducerSucceeds() throws Exception {
    onFlush.add(
        () -> {
          throw new NotEnoughReplicasException("injected");
        });
    writer.start();

    assertThatThrownBy(writer.write(0, records(0))::get).hasCauseInstanceOf(IOException.class);
    assertThat(health.trouble()).contains("storage is failing");
    Fixtures.await("a new producer", () -> producers.size() == 2);
    assertThat(writer.write(0, records(0)).get()).isTrue();
    Fixtures.await("health", () -> health.trouble().isEmpty());
    assertThat(producers).extracting(one -> one.history().size()).containsExactly(0, 2);
  }

  private Map<TopicPartition, Long> ends(Set<TopicPartition> partitions) {
    return Maps.toMap(partitions, one -> one.equals(TOPICS.control()) ? control.size() : 0L);
  }

  private MockProducer<byte[], byte[]> newProducer() {
    MockProducer<byte[], byte[]> producer =
        new MockProducer<>(true, null, new ByteArraySerializer(), new ByteArraySerializer()) {
          @Override
          public synchronized void flush() {
            super.flush();
            if (!onFlush.isEmpty()) {
              onFlush.remove().run();
            }
          }
        };
    producers.add(producer);
    return producer;
  }

  private void announce(Entry<?, ?> entry) {
    control.add(Entry.MESSAGES.writer().apply(entry));
  }

  private static List<ProducerRecord<byte[], byte[]>> records(int mark) {
    return TOPICS.partitionsOf(TOPICS.reports()).stream()
        .map(
            to ->
                new ProducerRecord<byte[], byte[]>(
                    to.topic(), to.partition(), null, new byte[] {(byte) mark}))
        .toList();
  }
}
