package nebula.aggregator.internal.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Files;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Refusal;
import nebula.testing.Fixtures;
import nebula.testing.SmallDisk;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Whatever the aggregator has acknowledged can be closed on a disk with no free block. */
class FullDiskTest {
  /**
   * Every second report makes a bin of the greatest length, which is the most that closing needs.
   */
  private static final Parameters WIDE =
      Fixtures.changed(
          Fixtures.thresholdOnly("wide", 2, 1, false),
          collection ->
              collection.setAttributes(
                  0, collection.getAttributes(0).toBuilder().setMaxBytes(4096)));

  private final SmallDisk disk = new SmallDisk(384 << 10);

  @AfterEach
  void stop() throws IOException {
    disk.close();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void anEpochThatFilledItsDiskClosesAndTheNextTakesReports(boolean restart) throws IOException {
    try (Node node = new Node(disk.directory(), WIDE, 1)) {
      Map<String, Long> acknowledged = new HashMap<>();
      try {
        for (int i = 0; i < 100; i++) {
          String value = "%4096d".formatted(i);
          node.submit(0, Fixtures.reports(WIDE, 0, 2, value));
          acknowledged.put(value, 2L);
        }
      } catch (Refusal full) {
        assertThat(full.code()).isEqualTo(Status.Code.UNAVAILABLE);
      }
      assertThat(acknowledged).hasSizeBetween(20, 40);
      assertThat(node.metrics.health().trouble()).contains("storage is failing");

      disk.fill(0);
      node.clock.set(WIDE.epochs().closes(0));
      if (restart) {
        node.restart(false);
      }
      node.engine.maintain();
      assertThat(node.engine.snapshot(0).status().getState())
          .isEqualTo(EpochState.EPOCH_STATE_CLOSED);
      assertThat(node.counts(0)).isEqualTo(acknowledged);
      assertThat(node.submit(1, Fixtures.reports(WIDE, 1, 2, "next")).getAccepted()).isEqualTo(2);
      assertThat(node.metrics.health().trouble()).isEmpty();

      disk.fill(0);
      node.engine.expireBefore(1);
      assertThat(node.file("0.final")).doesNotExist();
    }
  }

  @Test
  void healthFailsForAsLongAsARequestDoesNotFitThoughSmallWritesWork() throws IOException {
    try (Node node = new Node(disk.directory(), WIDE, 1)) {
      List<Report> reports = Fixtures.reports(WIDE, 0, 20, "a");
      disk.fill(64 << 10);
      assertThat(Node.refusal(() -> node.submit(0, reports))).isEqualTo(Status.Code.UNAVAILABLE);
      assertThatThrownBy(node.engine::maintain).hasMessageContaining("make room");
      assertThat(node.metrics.health().trouble()).isPresent();

      disk.makeRoom();
      node.engine.maintain();
      assertThat(node.metrics.health().trouble()).isEmpty();
      assertThat(node.submit(0, reports).getAccepted()).isEqualTo(20);
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aDeliveryThatIsStoredUnopenedIsOpenedAndClosedOnAFullDisk(boolean listed) throws Exception {
    try (HelpedNode helped =
        new HelpedNode(disk.directory(), listed ? HelpedNode.LISTED : HelpedNode.OPEN)) {
      helped.opening = new CountDownLatch(1);
      List<ByteString> sealed = helped.sealed(120, "a", "x");
      helped.deliverAll(sealed);
      disk.fill(0);
      helped.opening.countDown();
      assertThat(helped.maintained().getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
      assertThat(helped.node.counts(0).get("a/x")).isGreaterThanOrEqualTo(120);
      assertThat(Files.exists(helped.node.file("0.final.reserve"))).isFalse();
    }
  }
}
