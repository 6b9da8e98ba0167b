package nebula.aggregator.internal.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.Status;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Random;
import java.util.Set;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.index.BinTree;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Scanning final histograms, and expiring them. */
class StoredResultsTest {
  private static final List<String> VALUES =
      List.of("", "a", "b", "é", "日本語", "12345678", "123456789", "a longer value than 16");

  private final Parameters parameters = Fixtures.thresholdOnly("kept", 3, 1, false);

  @TempDir Path directory;

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aScanGivesWhatTheTreeGives(boolean nested) throws IOException {
    Parameters deep = Fixtures.thresholdOnly("deep", 3, 3, nested);
    Random random = new Random(1);
    BinTree tree = new BinTree(deep);
    for (int i = 0; i < 300; i++) {
      tree.count(tree.place(-1, draw(random, nested ? 1 + i % 3 : 3)), 3 + random.nextInt(9));
    }
    FinalHistogram histogram = new FinalHistogram(deep, EpochStatus.getDefaultInstance(), tree);
    // The collection has other parameters by now, so the scan must take the stored ones.
    FinalScan scan = new FinalScan(ByteBuffer.wrap(FinalFile.encode(histogram)), parameters);

    int found = 0;
    for (int i = 0; i < 100; i++) {
      Map<String, Set<String>> allowed = new HashMap<>();
      for (String name : deep.attributeNames()) {
        if (random.nextBoolean()) {
          allowed.put(name, new HashSet<>(draw(random, random.nextInt(5))));
        }
      }
      BinFilter filter = BinFilter.fromProto(new BinFilter(allowed).toProto());
      List<Bin> bins = Snapshot.read(scan, i % 4, filter).bins().toList();
      assertThat(bins).isEqualTo(Snapshot.of(histogram).read(i % 4, filter).bins().toList());
      found += bins.size();
    }
    assertThat(found).isGreaterThan(1000);
  }

  @Test
  void anExpiredEpochIsListedButNeverEmptyOrOpen() throws IOException {
    try (Node node = new Node(directory, parameters, 1)) {
      Instant start = node.clock.instant();
      for (int epoch = 0; epoch < 2; epoch++) {
        node.submit(epoch, Fixtures.reports(parameters, epoch, 4, "v"));
        node.clock.set(parameters.epochs().closes(epoch));
        node.engine.maintain();
      }
      byte[] deleted = Files.readAllBytes(node.file("0.final"));
      Instant end = parameters.epochs().startOf(1);
      node.aggregator.expireEndedBy(end.minusSeconds(1));
      assertThat(node.counts(0)).isEqualTo(Map.of("v", 4L));

      node.aggregator.expireEndedBy(end);
      assertExpired(node);

      // A crash came before the deletion, and the clock has gone back.
      Files.write(node.file("0.final"), deleted);
      node.clock.set(start);
      node.restart(false);
      assertExpired(node);
    }
  }

  @Test
  void anEpochThatClosedEarlyDoesNotExpireBeforeItsTimeIsOver() throws IOException {
    try (Node node = new Node(directory, parameters, 1)) {
      node.submit(0, Fixtures.reports(parameters, 0, 4, "v"));
      node.engine.closeEpoch(0);
      node.aggregator.expireEndedBy(node.clock.instant().plus(Duration.ofDays(9)));
      assertThat(node.counts(0)).isEqualTo(Map.of("v", 4L));
    }
  }

  private void assertExpired(Node node) throws IOException {
    assertThat(node.file("0.final")).doesNotExist();
    EpochStatus listed = node.engine.epochs().get(0);
    assertThat(listed.getExpired()).isTrue();
    assertThat(listed.getReports()).isEqualTo(4);
    assertThat(node.engine.closeEpoch(0)).isEqualTo(listed);
    assertThatThrownBy(() -> node.engine.read(0, 0, BinFilter.ALL)).hasMessageContaining("expired");
    assertThatThrownBy(() -> node.engine.snapshot(0)).hasMessageContaining("expired");
    assertThatThrownBy(() -> node.engine.watch(new RevealFeed(OptionalLong.of(0), () -> {})))
        .hasMessageContaining("expired");
    assertThat(Node.refusal(() -> node.submit(0, Fixtures.reports(parameters, 0, 1, "v"))))
        .isEqualTo(Status.Code.FAILED_PRECONDITION);
    assertThat(node.counts(1)).isEqualTo(Map.of("v", 4L));
  }

  private static List<String> draw(Random random, int count) {
    return Stream.generate(() -> VALUES.get(random.nextInt(VALUES.size()))).limit(count).toList();
  }
}
