package nebula.aggregator.internal.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.collect.Lists;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.engine.Gauge;
import nebula.aggregator.internal.engine.Submission;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** The limit on memory, and that no epoch, collection or slow step holds up another. */
@Timeout(120)
class MemoryTest {
  private static final long LIMIT = 60_000;
  private static final Parameters FLAT = Fixtures.thresholdOnly("flat", 3, 1, false);

  @TempDir Path directory;

  @Test
  void theLimitHoldsWithinARequestAndWhatWasAcceptedClosesAfterARestart() throws IOException {
    Parameters wide = Fixtures.thresholdOnly("wide", 2, 16, false);
    List<Report> reports = new ArrayList<>();
    for (int value = 0; value < 50; value++) {
      reports.addAll(
          Fixtures.reports(
              wide, 0, 2, Collections.nCopies(16, "v" + value).toArray(String[]::new)));
    }
    try (Node node = limited(wide)) {
      assertThat(Node.refusal(() -> node.submit(0, reports)))
          .isEqualTo(Status.Code.RESOURCE_EXHAUSTED);
      long held = indexBytes(node.engine);
      assertThat(held).isBetween(LIMIT / 2, node.engine.gauges().get(Gauge.INDEX_LIMIT_BYTES));
      assertThat(held).isLessThan(LIMIT);
      assertThat(node.metrics.health().trouble()).contains("memory is full");
      int taken = (int) node.engine.snapshot(0).status().getReports();
      assertThat(node.submit(0, reports.subList(0, taken)).getDuplicates()).isEqualTo(taken);

      node.restart(true);
      assertThat(indexBytes(node.engine)).isEqualTo(held);
      assertThat(Node.refusal(() -> node.submit(0, reports)))
          .isEqualTo(Status.Code.RESOURCE_EXHAUSTED);
      assertThat(node.engine.closeEpoch(0).getReports()).isEqualTo(taken);
      assertThat(node.engine.snapshot(0).bins(0)).hasSize(taken / 2);
      assertThat(node.metrics.health().trouble()).isEmpty();
    }
  }

  @Test
  void collectionsThatAreAddedAndFilledOneByOneShareOneLimit() throws IOException {
    try (Node node = new Node(directory, FLAT, 1, starting -> starting.memory = 8 * LIMIT)) {
      flood(node, 0, 1500);
      for (int added = 0; added < 8; added++) {
        node.engine = node.aggregator.add(Fixtures.thresholdOnly("added" + added, 3, 1, false));
        flood(node, 0, 300);
        assertThat(node.engine.snapshot(0).status().getReports()).isPositive();
      }
      assertThat(node.aggregator.collections().stream().mapToLong(MemoryTest::indexBytes).sum())
          .isLessThanOrEqualTo(8 * LIMIT);
    }
  }

  @Test
  void aFloodLeavesRoomForTheEpochBeforeAndForOtherCollections() throws IOException {
    try (Node node = limited(FLAT)) {
      Parameters other = Fixtures.thresholdOnly("other", 3, 1, false);
      node.aggregator.add(other);
      node.submit(0, Fixtures.reports(FLAT, 0, 3, "common"));
      node.clock.set(FLAT.epochs().startOf(1));
      flood(node, 1, 300);
      assertThat(node.submit(0, Fixtures.reports(FLAT, 0, 100, "common")).getAccepted())
          .isEqualTo(100);
      flood(node, 0, 300);
      node.engine = node.aggregator.collection("other");
      assertThat(node.submit(1, Fixtures.reports(other, 1, 100, "v")).getAccepted()).isEqualTo(100);
    }
  }

  @Test
  void aDeliveryThatOutgrowsItsIndexIsCountedFromTheDisk() throws Exception {
    Parameters open = Fixtures.quickOpen("open", 1, false);
    for (boolean restart : List.of(false, true)) {
      try (HelpedNode helped = new HelpedNode(directory.resolve("" + restart), open)) {
        helped.node.memory = 25_000;
        helped.node.restart(false);
        List<ByteString> sealed = helped.sealed(7, "common");
        IntStream.range(0, 70).forEach(i -> sealed.addAll(helped.sealed(1, "rare" + i)));
        sealed.addAll(helped.sealed(3, "late"));
        sealed.add(sealed.get(0));
        for (List<ByteString> batch : Lists.partition(sealed, 9)) {
          assertThat(helped.deliver(batch)).isEqualTo("OK");
        }
        helped.awaitOpened();
        helped.node.engine.maintain();
        if (restart) {
          helped.node.restart(false);
        }
        assertThat(helped.node.counts(0)).doesNotContainKey("late");

        assertThat(helped.deliver(helped.blanks(30))).isEqualTo("RESOURCE_EXHAUSTED");
        assertThat(helped.node.metrics.health().trouble()).contains("memory is full");
        assertThat(helped.deliver(sealed.subList(0, 9))).isEqualTo("OK");
        assertThat(helped.finish(80)).isEqualTo("OK");
        assertThat(helped.maintained().getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
        assertThat(helped.node.counts(0)).isEqualTo(Map.of("common", 7L, "late", 3L));
      }
    }
  }

  @Test
  void listedValuesCountTheSameFromTheDiskAsFromTheIndex() throws Exception {
    List<Map<String, Long>> counts = new ArrayList<>();
    for (long memory : List.of(9000L, Long.MAX_VALUE)) {
      try (HelpedNode helped = new HelpedNode(directory.resolve("" + memory), HelpedNode.LISTED)) {
        helped.node.memory = memory;
        helped.node.restart(false);
        List<ByteString> sealed = helped.sealed(70, "a", "y");
        sealed.addAll(helped.sealed(5, "b", "z"));
        sealed.add(sealed.get(0));
        helped.deliverAll(sealed);
        helped.node.engine.maintain();
        counts.add(helped.node.counts(0));
      }
    }
    assertThat(counts.get(0)).isEqualTo(counts.get(1));
    assertThat(counts.get(0).get("a/y") - counts.get(0).get("b/z")).isEqualTo(65);
  }

  @Test
  void upkeepCorrectsWhatARequestOrARestartHadNoBudgetFor() throws IOException {
    Random random = new Random(1);
    List<Report> reports = Fixtures.reports(FLAT, 0, 270, "garbage");
    reports.addAll(Fixtures.reports(FLAT, 0, 270, "trash"));
    reports.addAll(Fixtures.reports(FLAT, 0, 1, "good"));
    reports.replaceAll(report -> Fixtures.withWrongShare(report, random));
    reports.addAll(Fixtures.reports(FLAT, 0, 4, "good"));
    try (Node node = new Node(directory, FLAT, 1)) {
      node.submit(0, reports);
      assertThat(node.counts(0)).isEmpty();
      node.restart(false);
      assertThat(node.counts(0)).isEmpty();
      node.engine.maintain();
      assertThat(node.counts(0)).isEqualTo(Map.of("good", 5L));
    }
  }

  @Test
  void aStalledFsyncHoldsUpNeitherSnapshotsNorIntake() throws Exception {
    try (Node node = new Node(directory, FLAT, 1);
        Submission stream = node.begin(0, Fixtures.reports(FLAT, 0, 3, "v"))) {
      CountDownLatch syncing = new CountDownLatch(1);
      CountDownLatch done = new CountDownLatch(1);
      node.disk.beforeSync =
          () -> {
            syncing.countDown();
            Uninterruptibles.awaitUninterruptibly(done, Duration.ofMinutes(1));
          };
      CompletableFuture<?> answer = stream.finish();
      syncing.await();
      node.begin(0, Fixtures.reports(FLAT, 0, 2, "v")).close();
      assertThat(node.counts(0)).isEqualTo(Map.of("v", 5L));
      assertThat(answer).isNotDone();
      done.countDown();
      answer.join();
    }
  }

  @Test
  void aReportThatAnErrorInterruptedIsCountedOnceWhenItIsSentAgain() throws IOException {
    try (Node node = new Node(directory, FLAT, 1)) {
      node.submit(0, Fixtures.reports(FLAT, 0, 3, "v"));
      List<Report> reports = Fixtures.reports(FLAT, 0, 2, "v");
      AtomicInteger writes = new AtomicInteger();
      node.disk.afterWrite =
          () -> {
            if (writes.incrementAndGet() == 1) {
              throw new OutOfMemoryError("injected");
            }
          };
      assertThat(catchThrowable(() -> node.submit(0, reports))).isNotNull();
      assertThat(Node.refusal(() -> node.submit(0, reports))).isEqualTo(Status.Code.UNAVAILABLE);
      node.engine.maintain();
      node.submit(0, reports);
      assertThat(node.counts(0)).isEqualTo(Map.of("v", 5L));
    }
  }

  @Test
  void neitherAStartNorAClosingLeavesAHalfWrittenJournal() throws IOException {
    try (Node node = new Node(directory, FLAT, 1)) {
      node.submit(0, Fixtures.reports(FLAT, 0, 1, "hidden"));
      Files.copy(node.file("0.journal"), node.file("0.journal.tmp"));
      node.restart(false);
      assertThat(node.file("0.journal.tmp")).doesNotExist();
      Files.copy(node.file("0.journal"), node.file("0.journal.tmp"));
      node.engine.closeEpoch(0);
      assertThat(PrivateFiles.names(node.file(""))).noneMatch(name -> name.contains("journal"));
    }
  }

  private Node limited(Parameters parameters) throws IOException {
    return new Node(directory, parameters, 1, starting -> starting.memory = LIMIT);
  }

  /** Sends more rare values than the epoch has room for. */
  private static void flood(Node node, long epoch, int count) {
    Report any = Fixtures.reports(node.engine.parameters(), epoch, 1, "rare").get(0);
    Random random = new Random(count);
    List<Report> flood = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      byte[] unique = new byte[16];
      random.nextBytes(unique);
      Report.Builder report = any.toBuilder().setTag(ByteString.copyFrom(unique));
      report.getShareBuilder().setX(report.getTag());
      flood.add(report.build());
    }
    assertThat(Node.refusal(() -> node.submit(epoch, flood)))
        .isEqualTo(Status.Code.RESOURCE_EXHAUSTED);
  }

  private static long indexBytes(CollectionEngine engine) {
    return engine.gauges().get(Gauge.INDEX_BYTES);
  }
}
