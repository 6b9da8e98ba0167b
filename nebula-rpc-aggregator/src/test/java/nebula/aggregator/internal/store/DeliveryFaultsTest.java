package nebula.aggregator.internal.store;

import static nebula.aggregator.internal.store.HelpedNode.LISTED;
import static nebula.aggregator.internal.store.HelpedNode.OPEN;
import static nebula.v1.EpochState.EPOCH_STATE_CLOSED;
import static nebula.v1.EpochState.EPOCH_STATE_OPEN;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Lists;
import com.google.common.math.Stats;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.Delivery;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.EpochStatus;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Deliveries across crashes, failing disks and damaged files. */
class DeliveryFaultsTest {
  @TempDir Path directory;

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRestartAfterEachStepLosesNothingAndRepeatsNothing(boolean powerCut) throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, LISTED)) {
      List<List<ByteString>> batches = Lists.partition(helped.sealed(24, "b", "x"), 6);
      for (int done = 1; done <= batches.size(); done++) {
        // The helper starts from its first report each time, and its last stream is cut off.
        assertThat(batches.subList(0, done).stream().map(helped::deliver)).containsOnly("OK");
        helped
            .node
            .aggregator
            .newDelivery(engine -> {})
            .add(helped.request(batches.get(done % batches.size())).build().toByteArray())
            .join();
        helped.node.restart(powerCut);
      }
      assertThat(helped.status().getReports()).isEqualTo(24);
      assertThat(helped.finish(24)).isEqualTo("OK");
      helped.node.restart(powerCut);
      helped.awaitOpened();
      helped.node.restart(powerCut);
      assertThat(helped.maintained().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      helped.node.restart(powerCut);
      assertThat(helped.node.counts(0)).containsEntry("b/x", 24L + LISTED.noise().shift());
    }
  }

  @Test
  void neitherARestartNorARepeatedBatchIsOpenedAgain() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      List<ByteString> first = helped.sealed(2, "a", "b");
      assertThat(helped.deliver(first)).isEqualTo("OK");
      helped.awaitOpened();
      helped.node.restart(false);
      assertThat(helped.deliver(helped.request(first), helped.request(helped.sealed(1, "a", "b"))))
          .isEqualTo("OK");
      assertThat(helped.finish(3)).isEqualTo("OK");
      assertThat(helped.maintained().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      assertThat(helped.node.counts(0)).containsEntry("a/b", 3L);
      assertThat(helped.opened).hasValue(3);
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"FULL", "SYNC", "EVERYTHING"})
  void theHelperHearsOfEachFailureToStoreAndTriesAgain(FaultyDisk.Fault fault) throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      List<ByteString> sealed = helped.sealed(6, "a", "b");
      for (Supplier<String> step :
          List.<Supplier<String>>of(
              () -> helped.deliver(sealed.subList(0, 2)),
              () -> helped.deliver(sealed.subList(2, 6)),
              () -> helped.finish(6))) {
        helped.node.disk.fault = fault;
        assertThat(List.of(step.get(), step.get())).containsOnly("UNAVAILABLE");
        assertThat(helped.node.aggregator.trouble()).isPresent();
        helped.node.disk.fault = FaultyDisk.Fault.NONE;
        assertThat(step.get()).isEqualTo("OK");
        helped.awaitOpened();
      }
      assertThat(helped.maintained().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      assertThat(helped.node.counts(0)).containsEntry("a/b", 6L);
      Fixtures.await("health", () -> helped.node.aggregator.trouble().isEmpty());
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"FULL", "SYNC", "READ", "EVERYTHING"})
  void aFailureOfOpeningDelaysClosingAndIsKeptFromTheHelper(FaultyDisk.Fault fault)
      throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      assertThat(helped.deliver(helped.sealed(2, "a", "b"))).isEqualTo("OK");
      helped.awaitOpened();
      helped.node.disk.failingFiles = ".journal";
      helped.node.disk.fault = fault;
      assertThat(List.of(helped.deliver(helped.sealed(4, "a", "b")), helped.finish(6)))
          .containsOnly("OK");
      helped.passClosingTime();
      assertThatThrownBy(helped::maintained).isInstanceOf(IOException.class);
      assertThat(helped.status().getState()).isEqualTo(EPOCH_STATE_OPEN);
      Fixtures.await("a warning", () -> helped.node.aggregator.trouble().isPresent());
      assertThat(helped.finish(6)).isEqualTo("OK");

      helped.node.disk.fault = FaultyDisk.Fault.NONE;
      assertThat(helped.maintained().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      assertThat(helped.node.counts(0)).containsEntry("a/b", 6L);
    }
  }

  @Test
  void theNoiseIsDrawnOnceThoughClosingFailsAndCrashes() throws Exception {
    Parameters noisy =
        Fixtures.listed(
            "listed", 0.5, List.of(IntStream.range(0, 200).mapToObj(i -> "v" + i).toList()));
    List<ByteString> tries = new ArrayList<>();
    HelpedNode.Hook failsOnce =
        arguments -> {
          tries.add(ByteString.copyFrom(FinalFile.encode((FinalHistogram) arguments[0])));
          if (tries.size() == 1) {
            throw new IOException("the disk is full");
          }
        };
    UnaryOperator<Storage> storage =
        disk ->
            new Storage() {
              @Override
              public CollectionStore open(Parameters parameters) throws IOException {
                return HelpedNode.before(
                    CollectionStore.class, disk.open(parameters), "finish", failsOnce);
              }

              @Override
              public Primitives primitives() {
                return disk.primitives();
              }
            };
    try (HelpedNode helped = new HelpedNode(directory, noisy, storage)) {
      helped.deliverAll(helped.sealed(1, "v0"));
      assertThatThrownBy(helped::maintained).hasMessageContaining("full");
      assertThat(helped.node.counts(0)).isEmpty();
      assertThat(helped.status().hasClients()).isFalse();
      byte[] sealedFile = Files.readAllBytes(helped.node.file("0.sealed"));

      EpochStatus closed = helped.maintained();
      Map<String, Long> counts = helped.node.counts(0);
      assertThat(tries).containsExactly(tries.get(0), tries.get(0));
      Stats noise = Stats.of(counts.values());
      assertThat(noise.count()).isEqualTo(200);
      assertThat(noise.mean()).isCloseTo(noisy.noise().shift(), within(1.0));
      assertThat(noise.sampleVariance() / noisy.noise().variance()).isBetween(0.6, 1.6);

      // A crash can come between storing the histogram and erasing the reports.
      Files.write(helped.node.file("0.sealed"), sealedFile);
      helped.node.restart(true);
      assertThat(helped.maintained()).isEqualTo(closed);
      assertThat(helped.node.counts(0)).isEqualTo(counts);
      assertThat(helped.files()).containsExactly("0.final", "state", "state.reserve");
    }
  }

  @Test
  void aDamagedOrMissingFileStopsTheStartAndIsLeftAsItIs() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      helped.deliverAll(helped.sealed(4, "a", "b"));
      helped.awaitOpened();
      for (Path file : List.of(helped.node.file("0.sealed"), directory.resolve("open.holds"))) {
        byte[] sound = Files.readAllBytes(file);
        byte[] damaged = flipMiddle(file);
        helped.node.keys = new GatewayKeys(directory, new SecureRandom());
        assertThatThrownBy(() -> helped.node.restart(false))
            .hasMessageContaining(file + " is damaged");
        assertThat(file).hasBinaryContent(damaged);
        Files.write(file, sound);
      }
      Path aside = Files.move(helped.node.file("0.sealed"), directory.resolve("aside"));
      assertThatThrownBy(() -> helped.node.restart(false))
          .hasMessageContaining("has lost sealed reports");
      Files.move(aside, helped.node.file("0.sealed"), StandardCopyOption.REPLACE_EXISTING);

      // The opened reports can always be had again from the sealed ones.
      Files.delete(helped.node.file("0.journal"));
      helped.node.restart(false);
      assertThat(helped.maintained().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      assertThat(helped.node.counts(0)).containsEntry("a/b", 4L);
    }
  }

  @Test
  void damageAfterTheStartIsNotTakenForAReportThatDoesNotOpen() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN);
        Delivery stream = helped.node.aggregator.newDelivery(engine -> {})) {
      stream.add(helped.request(helped.sealed(4, "a", "b")).build().toByteArray()).join();
      flipMiddle(helped.node.file("0.sealed"));
      assertThat(helped.finish(4)).isEqualTo("OK");
      assertThatThrownBy(helped::maintained).hasMessageContaining("0.sealed is damaged");
      assertThat(helped.status().getState()).isEqualTo(EPOCH_STATE_OPEN);
    }
  }

  /**
   * The samples are never written again. Each collection has epoch 0 closed. Epoch 1 is finished,
   * with its first batch opened and its second not.
   */
  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void opensWhatVersionOneStored(boolean listed) throws Exception {
    Path samples = Fixtures.projectFile("integration-tests/stored/aggregator-v1");
    try (Stream<Path> files = Files.walk(samples)) {
      for (Path file : files.skip(1).toList()) {
        Files.copy(file, directory.resolve(samples.relativize(file).toString()));
      }
    }
    GatewayKeys keys = new GatewayKeys(directory, new SecureRandom());
    keys.rotate();
    assertThatThrownBy(() -> keys.retire(1)).hasMessageContaining("is sealed to it");
    try (HelpedNode helped = new HelpedNode(directory, listed ? LISTED : OPEN)) {
      long noise = listed ? LISTED.noise().shift() : 0;
      assertThat(helped.maintained().hasClients()).isTrue();
      assertThat(helped.node.counts(0)).containsEntry("a/x", 3 + noise);
      assertThat(helped.node.engine.snapshot(1).status().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      assertThat(helped.node.counts(1)).containsEntry("b/y", 5 + noise);
      assertThat(helped.opened).hasValue(3);
    }
  }

  @CanIgnoreReturnValue
  private static byte[] flipMiddle(Path file) throws IOException {
    byte[] bytes = Files.readAllBytes(file);
    bytes[bytes.length / 2] ^= 1;
    Files.write(file, bytes);
    return bytes;
  }
}
