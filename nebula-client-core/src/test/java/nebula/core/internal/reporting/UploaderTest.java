package nebula.core.internal.reporting;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.reporting.Reporter.Standing;
import nebula.core.internal.store.MemoryStore;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.testing.Fixtures;
import nebula.testing.StandInHelper;
import nebula.v1.UploadRequest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A client against a helper that lies and files that change. No epoch gets a second sealing. */
class UploaderTest extends UploaderFixture {
  @Test
  void whatTheHelperAndTheStoreSeeIsTheSameWhateverKIs() throws Exception {
    Parameters parameters = sealedTo(KEY, Fixtures.open("app", 1, false));
    Sealing sealing = Sealing.pinned(primitives, parameters, 0);
    Set<Long> draws = new HashSet<>();
    Set<Object> views = new HashSet<>();
    for (int i = 0; i < 12; i++) {
      store = new MemoryStore();
      helper.calls.clear();
      assertThat(submit(parameters)).isTrue();
      draws.add(
          UploadRequest.parseFrom(helper.bodies("Upload").get(0)).getSealedReportsList().stream()
              .filter(each -> sealing.open(KEY, Span.of(each.toByteArray())).isPresent())
              .count());
      views.add(
          List.of(
              helper.calls.stream()
                  .map(call -> call.method() + call.body().size() + new TreeMap<>(call.headers()))
                  .toList(),
              entries(),
              seals.getAndSet(0),
              client(parameters).standing()));
    }
    assertThat(draws).contains(0L, 1L);
    assertThat(views).hasSize(1);
    assertThat(helper.calls)
        .extracting(StandInHelper.Call::method)
        .containsExactly("Evaluate", "Upload");
  }

  @ParameterizedTest
  @CsvSource({
    "failed_precondition, EPOCH_NOT_STARTED, QUEUED",
    "failed_precondition, WRONG_EPOCH, QUEUED",
    "not_found, '', QUEUED",
    "unauthenticated, '', QUEUED",
    "failed_precondition, EPOCH_CLOSED, DROPPED",
    "failed_precondition, WRONG_SEALING_KEY, DROPPED",
    "failed_precondition, FINGERPRINT_MISMATCH, DROPPED",
    "invalid_argument, '', DROPPED"
  })
  void aHelperThatDeniesHavingAnUploadGetsNoOther(String code, String reason, Standing standing)
      throws Exception {
    clock.set(EPOCHS.startOf(1));
    helper.lies.put("Upload", StandInHelper.error(code, reason, 0));
    assertThatThrownBy(() -> submit(OPEN)).isInstanceOf(ClientFailure.class);
    assertThat(client(OPEN).standing()).isEqualTo(standing);
    helper.lies.clear();
    assertThat(submit(OPEN)).isFalse();
    assertThat(submit(OPEN)).isFalse();
    assertThat(helper.bodies("Upload")).hasSize(standing == Standing.QUEUED ? 2 : 1);
    assertOneSealing();
  }

  @Test
  void aHelpersEpochIsFollowedOnlyWithinTheGrace() throws Exception {
    clock.set(EPOCHS.startOf(5));
    for (long epoch : new long[] {0, 3, 6, 1_000_000}) {
      helper.currentEpoch = epoch;
      assertThat(failureOf(OPEN)).isEqualTo(Reason.WRONG_EPOCH);
    }
    assertThat(seals).hasValue(0);
    helper.currentEpoch = 4;
    assertThat(submit(OPEN)).isTrue();
    assertThat(submit(OPEN)).isFalse();
    assertThat(UploadRequest.parseFrom(helper.bodies("Upload").get(0)).getEpoch()).isEqualTo(4);
    assertOneSealing();
  }

  @Test
  void aPinnedKeyOverrulesTheOneInTheAnswer() throws Exception {
    ByteString other =
        ByteString.copyFrom(primitives.voprf().deriveKey(new byte[32], new byte[0]).publicKey());
    assertThat(failureOf(pinning(0, other))).isEqualTo(Reason.UNTRUSTED_SERVER);
    helper.changeEvaluation = answer -> answer.setPublicKey(other);
    assertThat(failureOf(OPEN)).isEqualTo(Reason.UNTRUSTED_SERVER);
    assertThat(seals).hasValue(0);
    assertThat(submit(pinning(0, ByteString.copyFrom(helper.key.publicKey())))).isTrue();
    assertOneSealing();
  }

  @Test
  void aClockBeforeTheFirstPinIsAWrongEpoch() {
    helper.currentEpoch = 9;
    assertThat(failureOf(pinning(9, ByteString.copyFrom(helper.key.publicKey()))))
        .isEqualTo(Reason.WRONG_EPOCH);
  }

  @Test
  void aNewFileSendsTheStoredBytesAndSealsNothing() throws Exception {
    queue(OPEN);
    Epochs renumbered =
        new Epochs(
            EPOCHS.start().minusSeconds(86_400 + 600),
            Duration.ofHours(2),
            EPOCHS.submitWindow(),
            EPOCHS.grace());
    for (Parameters file :
        List.of(
            sealedTo(HpkeKey.generate(primitives.random()), OPEN),
            LISTED,
            Fixtures.changed(OPEN, collection -> collection.setSchedule(renumbered.toProto())))) {
      assertThat(submit(file)).isFalse();
    }
    assertThat(helper.bodies("Upload")).hasSize(2);
    assertOneSealing();
  }
}
