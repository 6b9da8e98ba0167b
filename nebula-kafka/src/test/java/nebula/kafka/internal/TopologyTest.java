package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.ImmutableRangeSet;
import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.testing.ClearTextCounter;
import nebula.testing.Fixtures;
import nebula.testing.Traces;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The topology on reports that senders submit. */
class TopologyTest {
  private static final int THRESHOLD = 5;
  private static final Parameters NESTED = Fixtures.thresholdOnly("test", THRESHOLD, 2, true);

  private final Primitives primitives = Fixtures.seeded(1);
  private final Random random = new Random(1);
  private DrivenTopology topology;
  private EpochLedger ledger;

  @TempDir Path directory;

  @BeforeEach
  void start() throws IOException {
    topology = new DrivenTopology(NESTED, SealingKeys.NONE, directory);
    ledger = topology.ledgers.get(0);
  }

  @AfterEach
  void stop() {
    topology.close();
  }

  @Test
  void aValueIsRevealedAtTheThresholdAndDuplicatesNeverCount() throws Exception {
    List<Report> reports = reports(0, THRESHOLD + 1, "a", "b");
    submit(0, reports.subList(0, THRESHOLD - 1));
    submit(0, reports.subList(0, THRESHOLD - 1));
    assertThat(topology.counts(0)).isEmpty();

    submit(0, reports.subList(0, THRESHOLD));
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 5L, "a/b", 5L));

    submit(0, reports);
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 6L, "a/b", 6L));
    assertThat(ledger.status().getReports()).isEqualTo(6);
  }

  @Test
  void nestedLayersMatchAClearTextCountBeforeAndAfterClosing() throws Exception {
    ClearTextCounter counter = new ClearTextCounter(NESTED);
    for (int batch = 0; batch < 3; batch++) {
      submit(0, counter.addRandom(0, 50, random));
      assertThat(topology.counts(0)).isNotEmpty().isEqualTo(counter.counts());
    }
    close();
    assertThat(topology.counts(0)).isEqualTo(counter.counts());
    assertThat(ledger.status().getReports()).isEqualTo(150);
  }

  @Test
  void aPileOfReportsBehindWrongSharesIsReleasedWhole() throws Exception {
    List<Report> reports = reports(0, 700, "a", "b");
    reports.subList(0, 150).replaceAll(report -> Fixtures.withWrongShare(report, random));
    submit(0, reports.subList(0, 150));
    assertThat(topology.counts(0)).isEmpty();
    assertThat(topology.kinds("owner-state", 0)).contains(Kind.TROUBLED);

    submit(0, reports.subList(150, 700));
    close();
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 700L, "a/b", 700L));
  }

  @Test
  void wrongSharesAreCorrectedInATickAndNotInTheRecordThatBringsThem() throws Exception {
    List<Report> reports = reports(0, THRESHOLD + 2, "a", "b");
    reports.set(0, Fixtures.withWrongShare(reports.get(0), random));
    submit(0, reports.subList(0, THRESHOLD));

    topology.pipe(
        Entry.MESSAGES
            .writer()
            .apply(Kind.REPORTS.of(0, Fixtures.packed(NESTED, reports).bytes())));
    assertThat(topology.kinds("owner-state", 0)).contains(Kind.TROUBLED);
    Fixtures.await(
        "the correction",
        () -> {
          topology.tick();
          return topology.counts(0).equals(Map.of("a", 7L, "a/b", 7L));
        });
  }

  @Test
  void closingErasesOneEpochAndDropsItsLateReports() throws Exception {
    submit(0, reports(0, THRESHOLD, "a", "b"));
    submit(0, reports(0, THRESHOLD - 1, "rare", "b"));
    submit(1, reports(1, THRESHOLD - 1, "next", "b"));
    assertThat(topology.kinds("owner-state", 0)).contains(Kind.WAITING);

    close();
    submit(0, reports(0, THRESHOLD, "late", "b"));
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 5L, "a/b", 5L));
    assertThat(ledger.status().getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
    assertThat(topology.kinds("owner-state", 0)).isEmpty();
    assertThat(topology.kinds("intake-state", 0)).containsExactly(Kind.SEAL);
    assertThat(topology.kinds("owner-counts", 0)).containsExactly(Kind.APPLIED);
    assertThat(topology.kinds("intake-counts", 0)).containsExactly(Kind.APPLIED);

    submit(1, reports(1, 1, "next", "b"));
    assertThat(topology.counts(1)).isEqualTo(Map.of("next", 5L, "next/b", 5L));
  }

  @Test
  void aClosedEpochsHiddenReportsStayInTheStoresFilesUntilTheyAreScrubbed() throws Exception {
    List<Report> closing = reports(0, THRESHOLD - 1, "rare", "b");
    List<Report> open = reports(1, THRESHOLD - 1, "next", "b");
    submit(0, closing);
    submit(1, open);
    flushStores();
    close();
    assertThat(topology.kinds("owner-state", 0)).isEmpty();
    assertThat(filesWith(closing)).isNotEmpty();

    RangeSet<Long> closed = ImmutableRangeSet.of(Range.closedOpen(0L, 1L));
    topology.stores.scrub(topology.topics, closed);
    assertThat(filesWith(closing)).isEmpty();
    List<Path> kept = filesWith(open);
    assertThat(kept).isNotEmpty();

    // A store with no trace of a closed epoch is not written again.
    topology.stores.scrub(topology.topics, closed);
    assertThat(filesWith(open)).isEqualTo(kept);
    submit(1, reports(1, 1, "next", "b"));
    assertThat(topology.counts(1)).isEqualTo(Map.of("next", 5L, "next/b", 5L));
  }

  @Test
  void aNodeThatComesBackDeletesItsOldStoresAndNothingElse() throws Exception {
    List<Report> hidden = reports(0, THRESHOLD - 1, "rare", "b");
    submit(0, hidden);
    flushStores();
    topology.close();
    Path finals = Files.createDirectory(directory.resolve("finals"));
    Path old = Files.createDirectories(directory.resolve("nebula.retired/1_0/rocksdb"));
    Files.write(old.resolve("000001.sst"), hidden.get(0).toByteArray());
    assertThat(filesWith(hidden)).isNotEmpty();

    topology = new DrivenTopology(NESTED, SealingKeys.NONE, directory);
    assertThat(filesWith(hidden)).isEmpty();
    assertThat(finals).exists();
  }

  @Test
  void theStoresTogetherKeepToTheirMemory() throws Exception {
    byte[] garbage = new byte[1000 * NESTED.layout().reportBytes()];
    long written = 0;
    for (; written < 2 * DrivenTopology.STORE_BYTES; written += garbage.length) {
      random.nextBytes(garbage);
      topology.pipe(Entry.MESSAGES.writer().apply(Kind.REPORTS.of(0, Span.of(garbage))));
      long buffered = 0;
      for (ErasableStore store : topology.stores.open) {
        buffered += store.bufferedBytes();
      }
      assertThat(buffered).isPositive().isLessThan(DrivenTopology.STORE_BYTES);
    }
    assertThat(topology.kinds("owner-state", 0))
        .filteredOn(Kind.WAITING::equals)
        .hasSize((int) written / NESTED.layout().reportBytes());
  }

  @Test
  void aRecordOfANewerVersionStopsTheTask() {
    byte[] newer = Entry.MESSAGES.writer().apply(Kind.SEAL.of(0, NONE));
    newer[0]++;
    assertThatThrownBy(() -> topology.pipe(newer))
        .hasRootCauseMessage("a Kafka record is not of format version 1; upgrade this node");
  }

  private void flushStores() throws IOException {
    for (ErasableStore store : topology.stores.open) {
      store.flushBuffer(true);
    }
  }

  private List<Path> filesWith(List<Report> reports) throws IOException {
    return Traces.filesWith(
        directory, reports.stream().map(report -> report.getShare().getY()).toList());
  }

  private List<Report> reports(long epoch, int count, String... values) {
    ReportEncoder encoder = Fixtures.encoder(primitives, NESTED, epoch, List.of(values));
    return new ArrayList<>(Stream.generate(encoder::newReport).limit(count).toList());
  }

  private void submit(long epoch, List<Report> reports) throws Exception {
    topology.send(Kind.REPORTS.of(epoch, Fixtures.packed(NESTED, reports).bytes()));
  }

  private void close() throws IOException {
    topology.closeEpoch(Kind.CLOSING.of(0, EpochState.EPOCH_STATE_CLOSED));
  }
}
