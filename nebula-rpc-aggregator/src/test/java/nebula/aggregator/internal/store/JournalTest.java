package nebula.aggregator.internal.store;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.util.Durations;
import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.aggregator.internal.engine.Gauge;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.journal.Frame;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class JournalTest {
  private final Parameters parameters = Fixtures.thresholdOnly("kept", 3, 2, true);

  @TempDir Path directory;
  private Node node;

  @BeforeEach
  void start() throws IOException {
    node = new Node(directory, parameters, 1);
  }

  @AfterEach
  void stop() throws IOException {
    node.close();
  }

  @Test
  void compactionKeepsCountsIdentitiesKeysAndWaitingReports() throws IOException {
    List<Report> common = Fixtures.reports(parameters, 0, 10_000, "a", "b");
    node.submit(0, common);
    node.submit(0, reports(2, "a", "late"));
    node.submit(0, reports(2, "rare", "x"));
    node.clock.advance(Duration.ofMinutes(1));
    node.engine.maintain();
    assertThat(Files.size(node.file("0.journal"))).isLessThan(20 * 10_004);

    node.submit(0, reports(1, "rare", "x"));
    node.restart(true);
    assertThat(node.submit(0, common).getDuplicates()).isEqualTo(10_000);
    node.submit(0, reports(1, "a", "late"));
    assertThat(node.counts(0))
        .isEqualTo(Map.of("a", 10_003L, "a/b", 10_000L, "a/late", 3L, "rare", 3L, "rare/x", 3L));
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void reportsThatComeDuringACompactionCountOnce(boolean restart) throws IOException {
    List<Report> common = Fixtures.reports(parameters, 0, 10_000, "a", "b");
    node.submit(0, common);
    node.submit(0, reports(2, "during", "x"));
    node.submit(0, reports(1, "after", "x"));
    List<Report> meanwhile = new ArrayList<>();
    Thread upkeep = Thread.currentThread();
    AtomicInteger writes = new AtomicInteger();
    node.disk.afterWrite =
        () -> {
          // These two writes are of the new file's header and of its base.
          if (Thread.currentThread() == upkeep && Set.of(1, 5).contains(writes.incrementAndGet())) {
            List<Report> more = reports(1, "during", "x");
            more.addAll(reports(1, "new", "y"));
            more.addAll(reports(50, "a", "b"));
            assertThat(node.file("0.journal.tmp")).exists();
            assertThat(node.submit(0, more).getAccepted()).isEqualTo(52);
            meanwhile.addAll(more);
          }
        };
    node.clock.advance(Duration.ofMinutes(1));
    node.engine.maintain();
    assertThat(meanwhile).hasSize(104);
    assertThat(Files.size(node.file("0.journal"))).isLessThan(20 * 10_004);

    if (restart) {
      node.restart(true);
    }
    assertThat(node.submit(0, meanwhile).getDuplicates()).isEqualTo(104);
    assertThat(node.submit(0, common).getDuplicates()).isEqualTo(10_000);
    node.submit(0, reports(1, "new", "y"));
    node.submit(0, reports(2, "after", "x"));
    assertThat(node.counts(0))
        .hasSize(8)
        .containsAllEntriesOf(Map.of("a/b", 10_100L, "during/x", 4L, "new/y", 3L, "after/x", 3L));
  }

  @Test
  void aTailCutAtAnyByteIsDropped() throws IOException {
    node.submit(0, reports(3, "a", "b"));
    int acknowledged = (int) Files.size(node.file("0.journal"));
    node.begin(0, reports(1, "a", "b"));
    byte[] whole = Files.readAllBytes(node.file("0.journal"));
    for (int length = acknowledged; length < whole.length; length++) {
      Files.write(node.file("0.journal"), Arrays.copyOf(whole, length));
      node.restart(false);
      assertThat(node.counts(0)).containsEntry("a/b", 3L);
    }
  }

  @Test
  void anyChangedByteOfWhatWasAcknowledgedStopsStartUpAndNamesTheFile() throws IOException {
    node.submit(0, reports(1, "a", "b"));
    node.submit(0, reports(1, "a", "b"));
    node.close();
    byte[] whole = Files.readAllBytes(node.file("0.journal"));
    int lastCommit = Frame.HEADER_BYTES + 2 * Long.BYTES;
    for (int i = 0; i < whole.length - lastCommit; i++) {
      byte[] damaged = whole.clone();
      damaged[i] ^= 0x10;
      Files.write(node.file("0.journal"), damaged);
      assertThatThrownBy(() -> node.start(parameters))
          .isInstanceOf(IOException.class)
          .hasMessageContaining(node.file("0.journal").toString());
      assertThat(node.file("0.journal")).hasBinaryContent(damaged);
    }
  }

  @ParameterizedTest
  @EnumSource(names = "NONE", mode = EnumSource.Mode.EXCLUDE)
  void aFailingDiskGivesAnErrorLosesNothingAndHeals(FaultyDisk.Fault fault) throws IOException {
    node.submit(0, reports(2, "a", "b"));
    List<Report> more = reports(2, "a", "b");
    node.disk.fault = fault;
    assertThat(Node.refusal(() -> node.submit(0, more))).isEqualTo(Status.Code.UNAVAILABLE);
    assertThat(node.aggregator.trouble()).isPresent();

    node.disk.fault = FaultyDisk.Fault.NONE;
    node.engine.maintain();
    assertThat(node.aggregator.trouble()).isEmpty();
    node.submit(0, more);
    node.restart(true);
    assertThat(node.counts(0)).containsEntry("a/b", 4L);
  }

  @Test
  void anEpochClosesAfterDowntimeAndLeavesNothingHiddenOnDisk() throws IOException {
    List<Report> hidden = reports(2, "rare", "x");
    node.submit(0, hidden);
    node.submit(0, reports(3, "a", "b"));
    node.clock.set(parameters.epochs().closes(0));
    node.restart(false);
    node.engine.maintain();
    assertThat(PrivateFiles.names(node.file("")))
        .containsExactly("0.final", "state", "state.reserve");
    assertThat(Files.readString(node.file("0.final"), ISO_8859_1))
        .doesNotContain(
            hidden.get(0).getTag().toString(ISO_8859_1),
            hidden.get(0).getShare().getX().toString(ISO_8859_1));
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(node.file("0.final"))))
        .isEqualTo("rw-------");

    node.clock.set(parameters.epochs().start());
    node.restart(false);
    assertThat(node.engine.snapshot(0).status().getState())
        .isEqualTo(EpochState.EPOCH_STATE_CLOSED);
    assertThat(node.counts(0)).isEqualTo(Map.of("a", 3L, "a/b", 3L));
    assertThat(Node.refusal(() -> node.submit(0, hidden)))
        .isEqualTo(Status.Code.FAILED_PRECONDITION);
  }

  @Test
  void aCloseThatCannotBeStoredIsFinishedLater() throws IOException {
    node.submit(0, reports(3, "a", "b"));
    Path obstacle = Files.createDirectories(node.file("0.final.tmp/obstacle"));
    assertThatThrownBy(() -> node.engine.closeEpoch(0)).isInstanceOf(IOException.class);
    assertThat(node.engine.snapshot(0).status().getState()).isEqualTo(EpochState.EPOCH_STATE_OPEN);
    Files.delete(obstacle);
    node.engine.maintain();
    node.restart(true);
    assertThat(node.engine.snapshot(0).status().getState())
        .isEqualTo(EpochState.EPOCH_STATE_CLOSED_EARLY);
    assertThat(node.counts(0)).containsEntry("a/b", 3L);
  }

  @Test
  void aChangedCollectionIsRefusedUnderAnOpenEpochAndLeavesClosedOnesAsTheyWere()
      throws IOException {
    Parameters changed = Fixtures.sampled("kept");
    node.submit(0, reports(3, "a", "b"));
    node.close();
    assertThatThrownBy(() -> node.start(changed)).hasMessageContaining("epochs [0] are open");
    node.start(parameters);
    node.engine.closeEpoch(0);
    node.close();
    node.start(changed);
    assertThat(node.engine.snapshot(0).bins(2)).extracting(Bin::getEstimate).containsExactly(3.0);
    node.close();
    Parameters renumbered =
        Fixtures.changed(
            changed,
            collection ->
                collection.setSchedule(
                    collection.getSchedule().toBuilder().setEpochLength(Durations.fromHours(2))));
    assertThatThrownBy(() -> node.start(renumbered)).hasMessageContaining("new id");
  }

  @Test
  void aThousandEpochsOpenAndCloseUnderLoad() throws IOException {
    for (int epoch = 0; epoch < 1000; epoch++) {
      node.clock.set(parameters.epochs().startOf(epoch));
      node.submit(epoch, Fixtures.reports(parameters, epoch, 3 + epoch % 5, "a", "b"));
      node.engine.maintain();
      assertThat(node.engine.gauges().get(Gauge.OPEN_EPOCHS)).isLessThanOrEqualTo(2);
    }
    node.restart(false);
    for (int epoch = 0; epoch < 1000; epoch++) {
      assertThat(node.counts(epoch)).containsEntry("a/b", 3L + epoch % 5);
    }
  }

  private List<Report> reports(int count, String... values) {
    return Fixtures.reports(parameters, 0, count, values);
  }
}
