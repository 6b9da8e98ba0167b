package nebula.helper.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Lists;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.helper.internal.delivery.Destination;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.MissingPinException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.testing.Fixtures;
import nebula.testing.SmallDisk;
import nebula.v1.DeliverRequest;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.UploadRequest;
import org.assertj.core.api.Assertions;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class HelperTest {
  private static final Parameters OPEN = Fixtures.quickOpen("words", 1, false);
  private static final Epochs EPOCHS = OPEN.epochs();

  @TempDir Path directory;
  private Bench bench;

  @BeforeEach
  void start() throws IOException {
    bench = new Bench(directory, OPEN);
  }

  @AfterEach
  void stop() throws IOException {
    bench.close();
  }

  @Test
  void theAggregatorGetsEachReportOnceAmongThePaddingAndThenAllIsErased() throws IOException {
    List<ByteString> uploaded = Fixtures.sealed(bench.parameters, 0, 40, "a");
    for (int resend = 0; resend < 3; resend++) {
      Lists.partition(uploaded, 2)
          .forEach(one -> assertThat(bench.upload(bench.request(0, one))).isEqualTo("OK"));
    }
    bench.runAt(EPOCHS.windowOpens(0).minusSeconds(1));
    assertThat(bench.requests).isEmpty();
    assertThat(bench.metrics())
        .contains("nebula_waiting_uploads 60", "nebula_uploads_total{outcome=\"stored\"} 60");

    bench.runWhenUploadsEnd(0);

    List<ByteString> delivered = bench.delivered();
    assertThat(delivered).doesNotHaveDuplicates().containsAll(uploaded);
    assertThat(delivered.stream().filter(uploaded::contains).toList()).isNotEqualTo(uploaded);
    assertThat(bench.finished)
        .extracting(FinishDeliveryRequest::getSealedReports)
        .containsExactly((long) delivered.size());
    // Dummies and padding are t·τ·(τ-1) = 12 together, and each of Z blank uploads has M = 2.
    assertThat(delivered.size() - 40 - 12).isEven().isBetween(0, 2 * 16);
    Sealing sealing = Sealing.pinned(Primitives.standard(), bench.parameters, 0);
    assertThat(
            delivered.stream()
                .filter(
                    report -> sealing.open(bench.key, Span.of(report.toByteArray())).isPresent()))
        .hasSizeBetween(40, 52);
    assertThat(bench.files()).containsExactly("1.additions", "1.open", "state", "state.reserve");
    assertThat(bench.metrics())
        .contains(
            "nebula_waiting_uploads 0",
            "nebula_last_delivery_complete 1",
            "nebula_deliveries_total{outcome=\"complete\"} 1");
  }

  @Test
  void aDeliveryThatIsCutOffStartsAgainWithTheSameReportsInTheSameOrder() throws IOException {
    for (int i = 0; i < 3; i++) {
      assertThat(bench.upload(bench.request(0, bench.opaque(12_000)))).isEqualTo("OK");
    }
    bench.streamsLeft = 1;
    bench.runWhenUploadsEnd(0);
    List<ByteString> first = bench.delivered();
    bench.streamsLeft = 1;
    bench.helper.maintain();
    List<ByteString> resumed = bench.delivered();
    assertThat(new HashSet<>(resumed)).hasSize(2 * first.size());
    assertThat(bench.finished).isEmpty();

    bench.restart();
    bench.requests.clear();
    bench.streamsLeft = Integer.MAX_VALUE;
    bench.helper.maintain();

    assertThat(bench.delivered().subList(0, resumed.size())).isEqualTo(resumed);
    assertThat(bench.finished)
        .extracting(FinishDeliveryRequest::getSealedReports)
        .containsExactly((long) new HashSet<>(bench.delivered()).size());
  }

  @Test
  void uploadsAreCheckedForTheirFormAlone() {
    UploadRequest good = bench.request(0, bench.opaque(2));

    assertThat(
            Stream.of(
                    good.toBuilder(),
                    bench.request(0, Fixtures.sealed(bench.parameters, 0, 2, "a")).toBuilder(),
                    good.toBuilder().setCollectionId("other"),
                    good.toBuilder().setEpoch(1),
                    good.toBuilder().setEpoch(-1),
                    good.toBuilder().clearFingerprint(),
                    good.toBuilder()
                        .setSealingKey(
                            ByteString.copyFrom(HpkeKey.generate(new SecureRandom()).publicKey())),
                    good.toBuilder().clearSealedReports(),
                    good.toBuilder().addAllSealedReports(bench.opaque(1)),
                    good.toBuilder().setSealedReports(1, good.getSealedReports(1).substring(1)))
                .map(request -> bench.upload(request.build())))
        .containsExactly(
            "OK",
            "OK",
            "NOT_FOUND",
            "EPOCH_NOT_STARTED",
            "EPOCH_NOT_STARTED",
            "FINGERPRINT_MISMATCH",
            "WRONG_SEALING_KEY",
            "INVALID_ARGUMENT",
            "INVALID_ARGUMENT",
            "INVALID_ARGUMENT");
  }

  @Test
  void noClockThatStepsBackLetsAnUploadIntoAFrozenOrEndedEpochOrDeliversItAgain()
      throws IOException {
    UploadRequest late = bench.request(0, bench.opaque(2));
    bench.streamsLeft = 0;
    bench.runWhenUploadsEnd(0);
    for (int phase = 0; phase < 2; phase++) {
      bench.clock.set(EPOCHS.startOf(0));
      assertThat(bench.upload(late)).isEqualTo("EPOCH_CLOSED");
      bench.restart();
      assertThat(bench.upload(late)).isEqualTo("EPOCH_CLOSED");
      bench.streamsLeft = Integer.MAX_VALUE;
      bench.helper.maintain();
      bench.runWhenUploadsEnd(0);
    }

    assertThat(bench.finished).hasSize(1);
    assertThat(bench.delivered())
        .doesNotHaveDuplicates()
        .doesNotContainAnyElementsOf(late.getSealedReportsList());
  }

  @Test
  void aClockThatWasAheadEndsNoEpochThatItSkipped() throws IOException {
    bench.runAt(EPOCHS.startOf(9000).plusSeconds(1800));
    bench.runWhenUploadsEnd(9000);
    bench.clock.set(EPOCHS.startOf(1));

    assertThat(bench.upload(bench.request(1, bench.opaque(2)))).isEqualTo("OK");
  }

  @Test
  void anEpochKeepsItsFirstParametersAndKeyWhateverLaterFilesSay() throws IOException {
    bench.helper.maintain();
    ByteString newKey = ByteString.copyFrom(HpkeKey.generate(new SecureRandom()).publicKey());
    Parameters changed = Fixtures.sealedTo(Fixtures.quickOpen("words", 2, false), newKey);
    bench.helper.update(Fixtures.sealedTo(OPEN, newKey));
    assertThat(bench.upload(bench.request(0, bench.opaque(2)))).isEqualTo("OK");
    assertThatThrownBy(() -> bench.helper.update(changed)).hasMessageContaining("new id");
    bench.restart(changed);
    Function<Long, UploadRequest> newer =
        epoch ->
            Sealing.pinned(Primitives.standard(), changed, epoch)
                .newUpload()
                .addAllSealedReports(Fixtures.sealed(changed, epoch, 2, "a", "b"))
                .build();
    bench.clock.set(EPOCHS.startOf(1));

    assertThat(bench.upload(newer.apply(0L))).isEqualTo("FINGERPRINT_MISMATCH");
    assertThat(bench.upload(bench.request(0, bench.opaque(2)))).isEqualTo("OK");
    assertThat(bench.upload(newer.apply(1L))).isEqualTo("OK");
    bench.runWhenUploadsEnd(0);
    assertThat(bench.requests)
        .extracting(DeliverRequest::getSealingKey)
        .containsOnly(bench.parameters.sealingKey(0));
  }

  @Test
  void anEpochWithoutUploadsIsDeliveredButNotOneWhoseWindowPassedUntouched() throws IOException {
    bench.runWhenUploadsEnd(5);

    assertThat(bench.finished).extracting(FinishDeliveryRequest::getEpoch).containsExactly(5L);
    assertThat(bench.delivered()).hasSizeGreaterThanOrEqualTo(12);
    bench.clock.set(EPOCHS.windowEnds(6));
    assertThat(bench.metrics()).contains("nebula_last_delivery_complete 0");
  }

  @Test
  void aDeliveryBecomesLateAndThenLostWithoutFinishDelivery() throws IOException {
    bench.upload(bench.request(0, bench.opaque(2)));
    bench.streamsLeft = 0;
    bench.runWhenUploadsEnd(0);
    assertThat(bench.metrics()).contains("nebula_waiting_deliveries 1", "nebula_late_deliveries 0");
    bench.runAt(EPOCHS.windowEnds(0).minusSeconds(1));
    assertThat(bench.metrics()).contains("nebula_late_deliveries 1");
    assertThat(bench.helper.trouble()).isEmpty();

    bench.streamsLeft = Integer.MAX_VALUE;
    bench.runAt(EPOCHS.windowEnds(0));

    assertThat(bench.metrics()).contains("nebula_deliveries_total{outcome=\"lost\"} 1");
    bench.restart();
    bench.runWhenUploadsEnd(0);
    assertThat(bench.requests).isEmpty();
    assertThat(bench.finished).isEmpty();
    assertThat(bench.files()).noneMatch(name -> name.startsWith("0."));
    assertThat(bench.metrics())
        .contains("nebula_last_delivery_complete 0", "nebula_late_deliveries 0");
  }

  @Test
  void anEpochThatTheAggregatorHasClosedIsLostAtOnce() throws IOException {
    bench.streamsLeft = 0;
    bench.failure = new Destination.EpochClosedException(new IOException());

    bench.runWhenUploadsEnd(0);

    assertThat(bench.metrics())
        .contains("nebula_last_delivery_complete 0", "nebula_waiting_deliveries 0");
  }

  @Test
  void uploadsThatFillADiskLeaveRoomForTheAdditionsAndAreDelivered() throws IOException {
    long additions = OPEN.expectedAdditions() * OPEN.layout().sealedBytes();
    try (SmallDisk disk = new SmallDisk(2 * additions + (512 << 10));
        Bench full = new Bench(disk.directory(), OPEN)) {
      List<ByteString> acknowledged = new ArrayList<>();
      for (List<ByteString> sealed = full.opaque(20);
          full.upload(full.request(0, sealed)).equals("OK");
          sealed = full.opaque(20)) {
        acknowledged.addAll(sealed);
      }
      assertThat(full.helper.trouble()).isPresent();
      var stillFull = Assertions.catchThrowable(() -> full.runWhenUploadsEnd(0));
      assertThat(stillFull).isInstanceOf(IOException.class);
      assertThat(full.finished).hasSize(1);
      assertThat(acknowledged).isNotEmpty();
      assertThat(full.delivered().containsAll(acknowledged)).isTrue();

      full.helper.maintain();
      assertThat(full.helper.trouble()).isEmpty();
      assertThat(full.upload(full.request(1, full.opaque(20)))).isEqualTo("OK");
    }
  }

  @Test
  void aDiskThatFillsAtAnyStepLosesNothingAcknowledgedAndNeverChangesADelivery()
      throws IOException {
    int refused = 0;
    for (int steps = 0; ; steps++) {
      try (Bench full = new Bench(directory.resolve("after" + steps), OPEN)) {
        full.diskStepsLeft.set(steps);
        List<ByteString> acknowledged = new ArrayList<>();
        for (int client = 0; client < 2; client++) {
          List<ByteString> sealed = full.opaque(2);
          if (full.upload(full.request(0, sealed)).equals("OK")) {
            acknowledged.addAll(sealed);
          } else {
            assertThat(full.helper.trouble()).isPresent();
            refused++;
          }
        }
        full.streamsLeft = 1;
        var unused = Assertions.catchThrowable(() -> full.runWhenUploadsEnd(0));
        List<ByteString> firstTry = full.delivered();
        boolean filled = full.diskStepsLeft.getAndSet(Integer.MAX_VALUE) < 0;
        full.requests.clear();
        full.streamsLeft = Integer.MAX_VALUE;
        if (steps % 2 == 0) {
          full.restart();
        }
        full.helper.maintain();

        assertThat(full.delivered()).doesNotHaveDuplicates();
        assertThat(full.delivered().containsAll(acknowledged)).isTrue();
        assertThat(firstTry).isIn(List.of(), full.delivered());
        assertThat(full.finished).hasSize(1);
        assertThat(full.helper.trouble()).isEmpty();
        if (!filled) {
          break;
        }
      }
    }
    assertThat(refused).isGreaterThan(10);
  }

  @ParameterizedTest
  @ValueSource(strings = {"0.open", "0.additions", "state"})
  void aDamagedFileStopsStartUpAndIsLeftAsItIs(String name) throws IOException {
    bench.upload(bench.request(0, bench.opaque(20)));
    bench.helper.maintain();
    bench.helper.close();
    byte[] bytes = Files.readAllBytes(bench.file(name));
    bytes[bytes.length / 2] ^= 1;
    Files.write(bench.file(name), bytes);

    assertThatThrownBy(bench::restart).hasMessageContaining(name + " is damaged");
    assertThat(bench.file(name)).hasBinaryContent(bytes);
  }

  @ParameterizedTest
  @ValueSource(strings = {"0.delivering", "0.additions"})
  void anEpochThatLosesAFileInMidDeliveryIsNeverDrawnAgain(String name) throws IOException {
    bench.streamsLeft = 1;
    bench.runWhenUploadsEnd(0);
    bench.helper.close();
    Files.delete(bench.file(name));
    bench.requests.clear();
    bench.streamsLeft = Integer.MAX_VALUE;

    if (name.endsWith("additions")) {
      assertThatThrownBy(bench::restart).hasMessageContaining(name);
      Files.move(bench.file("0.delivering"), bench.file("0.lost"));
    }
    bench.restart();
    bench.helper.maintain();

    assertThat(bench.requests).isEmpty();
    assertThat(bench.metrics()).contains("nebula_last_delivery_complete 0");
  }

  @Test
  void aCollectionThatCouldNeverBeDeliveredIsRefused() {
    assertThatThrownBy(() -> bench.helper.add(Fixtures.sampled("paper")))
        .hasMessageContaining("neither open nor listed");
    assertThatThrownBy(() -> bench.helper.add(Fixtures.quickOpen("bare", 1, false)))
        .isInstanceOf(MissingPinException.class);
    assertThatThrownBy(
            () ->
                bench.restart(
                    Fixtures.changed(
                        bench.parameters,
                        collection ->
                            collection.setSchedule(
                                new Epochs(
                                        EPOCHS.start(),
                                        Duration.ofHours(2),
                                        EPOCHS.submitWindow(),
                                        EPOCHS.grace())
                                    .toProto()))))
        .hasMessageContaining("another start or epoch length");
  }
}
