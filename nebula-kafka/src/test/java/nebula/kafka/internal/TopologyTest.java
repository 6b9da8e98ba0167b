package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.Random;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.rpc.internal.Metrics;
import nebula.testing.ClearTextCounter;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.TopologyTestDriver;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The topology on one partition with no broker, and a ledger that reads what it publishes. */
class TopologyTest {
  private static final int THRESHOLD = 5;
  private static final Topics TOPICS = new Topics("nebula.test", 1, (short) 1);
  private static final Parameters NESTED = Fixtures.thresholdOnly("test", THRESHOLD, 2, true);

  private final Primitives primitives = Fixtures.seeded(1);
  private final Random random = new Random(1);
  private final List<EpochLedger> ledgers =
      List.of(new EpochLedger(NESTED, 0, 2), new EpochLedger(NESTED, 1, 2));
  private final EpochLedger ledger = ledgers.get(0);
  private TopologyTestDriver driver;

  @BeforeEach
  void start(@TempDir Path directory) {
    Stage.Shared shared =
        new Stage.Shared(
            NESTED,
            new Recovery(primitives, NESTED),
            epoch -> Optional.of(ledgers.get((int) epoch)),
            1,
            new Metrics().counter("layers_total", "Layers.", "collection", "partition"));
    Properties settings = new Properties();
    settings.put("state.dir", directory.toString());
    settings.put("processing.guarantee", "exactly_once_v2");
    driver = new TopologyTestDriver(Pipeline.topology(TOPICS, shared), settings);
  }

  @AfterEach
  void stop() {
    driver.close();
  }

  @Test
  void aValueIsRevealedAtTheThresholdAndDuplicatesNeverCount() throws Exception {
    List<Report> reports = reports(0, THRESHOLD + 1, "a", "b");
    submit(0, reports.subList(0, THRESHOLD - 1));
    submit(0, reports.subList(0, THRESHOLD - 1));
    assertThat(counts(0)).isEmpty();

    submit(0, reports.subList(0, THRESHOLD));
    assertThat(counts(0)).isEqualTo(Map.of("a", 5L, "a/b", 5L));

    submit(0, reports);
    assertThat(counts(0)).isEqualTo(Map.of("a", 6L, "a/b", 6L));
    assertThat(ledger.status().getReports()).isEqualTo(6);
  }

  @Test
  void nestedLayersMatchAClearTextCountBeforeAndAfterClosing() throws Exception {
    ClearTextCounter counter = new ClearTextCounter(NESTED);
    for (int batch = 0; batch < 3; batch++) {
      submit(0, counter.addRandom(0, 50, random));
      assertThat(counts(0)).isNotEmpty().isEqualTo(counter.counts());
    }
    close();
    assertThat(counts(0)).isEqualTo(counter.counts());
    assertThat(ledger.status().getReports()).isEqualTo(150);
  }

  @Test
  void aPileOfReportsBehindWrongSharesIsReleasedWhole() throws Exception {
    List<Report> reports = reports(0, 700, "a", "b");
    reports.subList(0, 150).replaceAll(report -> Fixtures.withWrongShare(report, random));
    submit(0, reports.subList(0, 150));
    assertThat(counts(0)).isEmpty();
    assertThat(kinds("owner-state", 0)).contains(Kind.TROUBLED);

    submit(0, reports.subList(150, 700));
    close();
    assertThat(counts(0)).isEqualTo(Map.of("a", 700L, "a/b", 700L));
  }

  @Test
  void closingErasesOneEpochAndDropsItsLateReports() throws Exception {
    submit(0, reports(0, THRESHOLD, "a", "b"));
    submit(0, reports(0, THRESHOLD - 1, "rare", "b"));
    submit(1, reports(1, THRESHOLD - 1, "next", "b"));
    assertThat(kinds("owner-state", 0)).contains(Kind.WAITING);

    close();
    submit(0, reports(0, THRESHOLD, "late", "b"));
    assertThat(counts(0)).isEqualTo(Map.of("a", 5L, "a/b", 5L));
    assertThat(ledger.status().getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
    assertThat(kinds("owner-state", 0)).isEmpty();
    assertThat(kinds("intake-state", 0)).containsExactly(Kind.SEAL);
    assertThat(kinds("owner-counts", 0)).containsExactly(Kind.APPLIED);
    assertThat(kinds("intake-counts", 0)).containsExactly(Kind.APPLIED);

    submit(1, reports(1, 1, "next", "b"));
    assertThat(counts(1)).isEqualTo(Map.of("next", 5L, "next/b", 5L));
  }

  @Test
  void aRecordOfANewerVersionStopsTheTask() {
    byte[] newer = Entry.MESSAGES.writer().apply(Kind.SEAL.of(0, NONE));
    newer[0]++;
    assertThatThrownBy(() -> pipe(newer))
        .hasRootCauseMessage("a Kafka record is not of format version 1; upgrade this node");
  }

  private List<Report> reports(long epoch, int count, String... values) {
    ReportEncoder encoder = Fixtures.encoder(primitives, NESTED, epoch, List.of(values));
    return new ArrayList<>(Stream.generate(encoder::newReport).limit(count).toList());
  }

  private void submit(long epoch, List<Report> reports) throws Exception {
    send(Kind.REPORTS.of(epoch, Fixtures.packed(NESTED, reports).bytes()));
  }

  /** Takes epoch 0 through every phase, as {@link Closings} does. */
  private void close() throws IOException {
    assertThat(ledger.phase()).isEqualTo(Phase.OPEN);
    ledger.control(Kind.CLOSING.of(0, EpochState.EPOCH_STATE_CLOSED));
    assertThat(ledger.phase()).isEqualTo(Phase.CLOSING);
    ledger.control(Kind.SEALING.of(0, NONE));
    assertThat(ledger.phase()).isEqualTo(Phase.SEALING);
    send(Kind.SEAL.of(0, NONE));
    // Owners work in slices of real time, so a slow machine needs more ticks.
    for (int ticks = 0; ticks < 100 && ledger.phase() != Phase.SETTLED; ticks++) {
      tick();
    }
    assertThat(ledger.phase()).isEqualTo(Phase.SETTLED);
    for (Result<?> chunk : ledger.finalChunks()) {
      ledger.result(chunk);
    }
    assertThat(ledger.phase()).isEqualTo(Phase.FINAL);
  }

  private void send(Entry<?, ?> message) throws IOException {
    pipe(Entry.MESSAGES.writer().apply(message));
    // The first tick can route reports, and the second publishes their counts.
    tick();
    tick();
  }

  private void pipe(byte[] value) {
    driver
        .createInputTopic(TOPICS.reports(), new ByteArraySerializer(), new ByteArraySerializer())
        .pipeInput(value);
  }

  private void tick() throws IOException {
    driver.advanceWallClockTime(Duration.ofSeconds(1));
    for (KeyValue<Entry<?, ?>, byte[]> record :
        driver
            .createOutputTopic(
                TOPICS.results().topic(),
                Entry.RESULT_KEYS.deserializer(),
                new ByteArrayDeserializer())
            .readKeyValuesToList()) {
      ledgers.get((int) record.key.epoch()).result(Result.read(record.key, record.value));
    }
  }

  private Map<String, Long> counts(int epoch) throws IOException {
    Map<String, Long> counts = new HashMap<>();
    for (int depth = 1; depth <= NESTED.depth(); depth++) {
      counts.putAll(Fixtures.counts(ledgers.get(epoch).snapshot().bins(depth)));
    }
    return counts;
  }

  /** Returns the kind of each key that the store holds for the epoch. */
  private List<Kind<?, ?>> kinds(String store, long epoch) {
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
}
