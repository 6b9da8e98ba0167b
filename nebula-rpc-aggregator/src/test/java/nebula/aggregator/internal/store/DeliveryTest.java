package nebula.aggregator.internal.store;

import static java.nio.charset.StandardCharsets.UTF_8;
import static nebula.aggregator.internal.store.HelpedNode.LISTED;
import static nebula.aggregator.internal.store.HelpedNode.OPEN;
import static nebula.v1.EpochState.EPOCH_STATE_CLOSED;
import static nebula.v1.EpochState.EPOCH_STATE_CLOSED_EARLY;
import static nebula.v1.EpochState.EPOCH_STATE_OPEN;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Lists;
import com.google.protobuf.ByteString;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Random;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.Delivery;
import nebula.aggregator.internal.engine.Gauge;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.testing.Fixtures;
import nebula.v1.EpochKey;
import nebula.v1.EpochStatus;
import nebula.v1.Pins;
import nebula.v1.Report;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What the embedded engine counts of a delivery, and what it tells the helper and the operator. */
class DeliveryTest {
  @TempDir Path directory;

  @ParameterizedTest
  @CsvSource({"false, false", "true, false", "false, true", "true, true"})
  void countsAsAClearTextCounterDoes(boolean nested, boolean inMemory) throws Exception {
    Parameters parameters = Fixtures.quickOpen("open", 2, nested);
    try (HelpedNode helped =
        new HelpedNode(
            directory,
            parameters,
            disk -> inMemory ? new MemoryStorage(disk.primitives()) : disk)) {
      Random random = new Random(4);
      Map<String, Long> clear = new HashMap<>();
      List<ByteString> sealed = new ArrayList<>(helped.blanks(40));
      for (int i = 0; i < 120; i++) {
        String first = "f" + random.nextInt(1 + random.nextInt(12));
        String second = "s" + random.nextInt(5);
        sealed.addAll(helped.sealed(1, first, second));
        clear.merge(first + "/" + second, 1L, Long::sum);
        if (nested) {
          clear.merge(first, 1L, Long::sum);
        }
      }
      clear.values().removeIf(count -> count < parameters.threshold());
      if (!nested) {
        Map.copyOf(clear)
            .forEach(
                (key, count) -> clear.merge(key.substring(0, key.indexOf('/')), count, Long::sum));
      }
      sealed.add(ByteString.copyFrom(new byte[parameters.layout().sealedBytes()]));
      sealed.addAll(Fixtures.sealed(helped.pinned, 1, 3, "other", "epoch"));
      Collections.shuffle(sealed, random);

      // The second pass has other batches, so that only the index can know its repeats.
      for (int size : List.of(50, 140)) {
        assertThat(Lists.partition(sealed, size).parallelStream().map(helped::deliver))
            .containsOnly("OK");
      }
      assertThat(helped.status().getReports()).isEqualTo(2L * sealed.size());
      assertThat(helped.finish(sealed.size())).isEqualTo("OK");
      assertThat(helped.status().hasClients()).isFalse();

      assertThat(helped.maintained())
          .isEqualTo(
              EpochStatus.newBuilder()
                  .setState(EPOCH_STATE_CLOSED)
                  .setReports(sealed.size())
                  .setClients(parameters.estimator().clients(sealed.size(), 0))
                  .build());
      assertThat(helped.node.counts(0)).isNotEmpty().isEqualTo(clear);
    }
  }

  @Test
  void blanksAndRealReportsGetTheSameAnswersStatusesAndMetrics() throws Exception {
    List<List<Object>> views = new ArrayList<>();
    for (boolean blank : List.of(true, false)) {
      try (HelpedNode helped = new HelpedNode(directory.resolve("" + blank), OPEN)) {
        helped.node.memory = 30_000;
        helped.node.restart(false);
        List<ByteString> sealed =
            blank
                ? helped.blanks(30)
                : IntStream.range(0, 30)
                    .mapToObj(i -> helped.sealed(1, "v", "" + i / 2 * i).get(0))
                    .toList();
        List<Object> view = new ArrayList<>();
        for (List<ByteString> batch : Lists.partition(sealed, 10)) {
          assertThat(helped.deliver(batch)).isEqualTo("OK");
          helped.awaitOpened();
          view.addAll(
              List.of(
                  helped.node.engine.epochs(),
                  helped.node.engine.gauges(),
                  new String(helped.node.metrics.scrape(), UTF_8)));
        }
        assertThat(view.get(view.size() - 1).toString())
            .contains(
                "nebula_sealed_reports{collection=\"open\"} 30",
                "nebula_unopened_reports{collection=\"open\"} 0");
        view.addAll(List.of(helped.finish(31), helped.finish(30), helped.maintained()));
        views.add(view);
      }
    }
    assertThat(views.get(0)).isEqualTo(views.get(1));
  }

  @Test
  void noAnswerWaitsForOpeningOrTellsWhetherItHasEnded() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      helped.opening = new CountDownLatch(1);
      List<ByteString> sealed = helped.sealed(5, "a", "b");
      Supplier<List<String>> again =
          () ->
              List.of(
                  helped.deliver(sealed),
                  helped.deliver(helped.sealed(3, "too", "late")),
                  helped.finish(5),
                  helped.finish(4),
                  helped.finish(6));
      helped.deliverAll(sealed);
      helped.passClosingTime();
      FutureTask<EpochStatus> closing = new FutureTask<>(helped::maintained);
      new Thread(closing).start();

      List<String> whileOpening = again.get();
      assertThat(whileOpening).containsExactly("OK", "OK", "OK", "EPOCH_CLOSED", "EPOCH_CLOSED");
      assertThat(helped.gauge(Gauge.UNOPENED_REPORTS)).isEqualTo(5);
      assertThat(helped.status().getState()).isEqualTo(EPOCH_STATE_OPEN);

      helped.opening.countDown();
      assertThat(closing.get().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      assertThat(again.get()).isEqualTo(whileOpening);
      helped.node.restart(true);
      assertThat(again.get()).isEqualTo(whileOpening);
      assertThat(helped.node.counts(0)).isEqualTo(Map.of("a", 5L, "a/b", 5L));
      assertThat(helped.files()).containsExactly("0.final", "state", "state.reserve");
    }
  }

  @Test
  void theDiskThatADeliveryTakesDoesNotTellReportsFromBlanks() throws Exception {
    List<Long> used = new ArrayList<>();
    for (boolean blank : List.of(false, true)) {
      try (HelpedNode helped = new HelpedNode(directory.resolve("blank-" + blank), OPEN)) {
        assertThat(helped.deliver(blank ? helped.blanks(300) : helped.sealed(300, "a", "b")))
            .isEqualTo("OK");
        helped.awaitOpened();
        used.add(
            helped.files().stream().mapToLong(f -> helped.node.file(f).toFile().length()).sum());
      }
    }
    // Only the frames' own bytes may differ, which are fewer than two reports have.
    assertThat(Math.abs(used.get(0) - used.get(1))).isLessThan(2L * OPEN.layout().reportBytes());
  }

  @Test
  void refusesWhatDoesNotBelong() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      List<ByteString> sealed = helped.sealed(3, "a", "b");
      ByteString stranger = ByteString.copyFrom(new byte[32]);
      new GatewayKeys(directory, new SecureRandom()).rotate();
      ByteString second =
          new GatewayKeys(directory, new SecureRandom()).configs().get(0).publicKey();
      Parameters plain = Fixtures.thresholdOnly("plain", 3, 1, false);
      helped.node.aggregator.add(plain);

      assertThat(helped.deliver(helped.request(sealed).setCollectionId("none")))
          .isEqualTo("NOT_FOUND");
      assertThat(helped.deliver(helped.request(sealed).setFingerprint(stranger)))
          .isEqualTo("FINGERPRINT_MISMATCH");
      assertThat(
              helped.deliver(
                  helped
                      .request(sealed)
                      .setCollectionId("plain")
                      .setFingerprint(plain.fingerprint())))
          .isEqualTo("INVALID_ARGUMENT");
      assertThat(
              helped.deliver(
                  helped.request(sealed).setSealingKey(second).addSealedReports(stranger)))
          .isEqualTo("INVALID_ARGUMENT");
      assertThat(helped.deliver(helped.request(sealed).setSealingKey(stranger)))
          .isEqualTo("WRONG_SEALING_KEY");
      assertThat(helped.deliver(helped.request(sealed).clearSealingKey()))
          .isEqualTo("WRONG_SEALING_KEY");
      assertThat(
              List.of(
                  helped.deliver(helped.request(sealed).setEpoch(1)),
                  helped.deliver(helped.request(sealed).setEpoch(-1)),
                  helped.finish(1, 0)))
          .containsOnly("EPOCH_NOT_STARTED");
      assertThat(helped.finish(1)).isEqualTo("FAILED_PRECONDITION");
      assertThat(helped.status().getReports()).isZero();

      assertThat(
              helped.deliver(helped.request(sealed), helped.request(sealed).setSealingKey(second)))
          .isEqualTo("INVALID_ARGUMENT");
      assertThat(helped.deliver(sealed)).isEqualTo("OK");
      helped.node.restart(true);
      assertThat(helped.deliver(helped.request(sealed).setSealingKey(second)))
          .isEqualTo("WRONG_SEALING_KEY");
      assertThat(List.of(helped.finish(4), helped.finish(-1))).containsOnly("FAILED_PRECONDITION");
      assertThat(
              HelpedNode.answer(
                  helped.node.aggregator.submitOne(
                      OPEN.newRequest(0)
                          .addReports(Report.getDefaultInstance())
                          .build()
                          .toByteArray(),
                      engine -> {})))
          .isEqualTo("HELPER_REQUIRED");
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void withoutFinishDeliveryItClosesEarlyAndForGood(boolean byOperator) throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN);
        Delivery cutOff = helped.node.aggregator.newDelivery(engine -> {})) {
      assertThat(helped.deliver(helped.sealed(3, "a", "b"))).isEqualTo("OK");
      cutOff.add(helped.request(helped.sealed(1, "a", "b")).build().toByteArray()).join();
      if (byOperator) {
        helped.node.engine.closeEpoch(0);
      } else {
        helped.passClosingTime();
        assertThat(helped.finish(4)).isEqualTo("EPOCH_CLOSED");
      }
      assertThat(helped.maintained())
          .isEqualTo(
              EpochStatus.newBuilder().setState(EPOCH_STATE_CLOSED_EARLY).setReports(4).build());
      assertThat(
              HelpedNode.answer(cutOff.add(helped.request(helped.blanks(1)).build().toByteArray())))
          .isEqualTo("EPOCH_CLOSED");

      helped.node.clock.set(OPEN.epochs().start());
      helped.node.restart(true);
      assertThat(List.of(helped.deliver(helped.blanks(1)), helped.finish(4)))
          .containsOnly("EPOCH_CLOSED");
      assertThat(helped.node.counts(0)).containsEntry("a/b", 4L);
      assertThat(helped.files()).containsExactly("0.final", "state", "state.reserve");
    }
  }

  @Test
  void anEpochWithNoDeliveryClosesEarlyThoughTheClockStepsBack() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, LISTED)) {
      helped.passClosingTime();
      EpochStatus closed = helped.maintained();
      assertThat(closed)
          .isEqualTo(EpochStatus.newBuilder().setState(EPOCH_STATE_CLOSED_EARLY).build());
      helped.node.clock.set(LISTED.epochs().start());
      helped.node.restart(true);
      assertThat(List.of(helped.deliver(helped.blanks(1)), helped.finish(0)))
          .containsOnly("EPOCH_CLOSED");
      assertThat(helped.node.engine.epochs()).containsExactly(closed);
    }
  }

  @Test
  void listedValuesShowOnlyOnClosingWithNoiseOnEveryCell() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, LISTED)) {
      List<ByteString> sealed = helped.sealed(9, "a", "y");
      // One x is in cell 3 twice, and in cell 5. Cell 6 does not exist.
      for (int cell : List.of(3, 3, 5, 6)) {
        sealed.add(helped.seal(new Transcript().u64(7).u64(7).u32(cell).toBytes()));
      }
      RevealFeed feed = new RevealFeed(OptionalLong.of(0), () -> {});
      helped.node.engine.watch(feed);
      helped.deliverAll(sealed);
      helped.awaitOpened();
      assertThat(helped.node.counts(0)).isEmpty();
      assertThat(helped.node.engine.snapshot(0).histogram().newest(10)).isEmpty();
      assertThat(feed.poll()).isEmpty();

      long t = LISTED.noise().shift();
      assertThat(helped.maintained().getClients())
          .isEqualTo(LISTED.estimator().clients(13, 11 + 6 * t));
      assertThat(helped.node.counts(0))
          .isEqualTo(
              Map.of(
                  "a/x", t, "a/y", 9 + t, "a/z", t, "b/x", 1 + t, "b/y", t, "b/z", 1 + t, "a",
                  9 + 3 * t, "b", 2 + 3 * t));
      assertThat(
              Stream.generate(feed::poll)
                  .takeWhile(Optional::isPresent)
                  .map(reveal -> reveal.get().getState()))
          .hasSize(6)
          .containsOnly(EPOCH_STATE_CLOSED);
      assertThat(feed.isFinished()).isTrue();
    }
  }

  @Test
  void aKeyIsHeldUntilNoOpenEpochCanBeSealedToIt() throws Exception {
    try (HelpedNode helped = new HelpedNode(directory, OPEN)) {
      GatewayKeys otherProcess = new GatewayKeys(directory, new SecureRandom());
      otherProcess.rotate();
      Runnable held =
          () ->
              assertThatThrownBy(() -> otherProcess.retire(1))
                  .hasMessageContaining("cannot be retired: an open epoch of open");
      held.run();
      helped.deliverAll(helped.sealed(3, "a", "b"));
      held.run();
      assertThat(helped.maintained().getState()).isEqualTo(EPOCH_STATE_CLOSED);
      // Clients may have sealed epoch 1 to the same key.
      held.run();

      Parameters repinned = Fixtures.sealedTo(OPEN, otherProcess.configs().get(0).publicKey());
      helped.node.clock.set(OPEN.epochs().startOf(1));
      assertThat(
              helped.deliver(
                  helped
                      .request(Fixtures.sealed(repinned, 1, 3, "c", "d"))
                      .setEpoch(1)
                      .setSealingKey(repinned.sealingKey(1))))
          .isEqualTo("OK");
      helped.awaitOpened();
      assertThat(helped.node.counts(1)).containsEntry("c/d", 3L);
      helped.node.engine.maintain();
      otherProcess.retire(1);
      assertThat(otherProcess.configs()).hasSize(1);
      assertThat(List.of(helped.deliver(helped.blanks(1)), helped.finish(3))).containsOnly("OK");
    }
  }

  @Test
  void pinsHoldTheirKeysBeforeAnyDelivery() throws Exception {
    GatewayKeys keys = new GatewayKeys(directory, new SecureRandom());
    keys.rotate();
    keys.rotate();
    Parameters pinned =
        Fixtures.changed(
            OPEN,
            collection ->
                collection.setPins(
                    Pins.newBuilder()
                        .addSealingKeys(
                            EpochKey.newBuilder().setPublicKey(keys.configs().get(2).publicKey()))
                        .addSealingKeys(
                            EpochKey.newBuilder()
                                .setEpoch(1)
                                .setPublicKey(keys.configs().get(1).publicKey()))));
    try (HelpedNode helped = new HelpedNode(directory, pinned)) {
      assertThatThrownBy(() -> keys.retire(1)).hasMessageContaining("cannot be retired");
      assertThatThrownBy(() -> keys.retire(2)).hasMessageContaining("cannot be retired");
      keys.retire(3);
      helped.passClosingTime();
      helped.node.engine.maintain();
      keys.retire(1);
      assertThat(keys.configs()).extracting(KeyConfig::id).containsExactly(2);
    }
  }
}
