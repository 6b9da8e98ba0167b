package nebula.randomness.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Ticker;
import com.google.common.net.InetAddresses;
import com.google.common.primitives.Longs;
import com.google.common.reflect.Reflection;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.MemoryBudget;
import nebula.rpc.internal.Refusal;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.journal.Medium;
import nebula.testing.Fixtures;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class QuotasTest {
  private static final Quotas.Settings DEFAULTS = Quotas.Settings.defaults(true, 10);

  @TempDir Path directory;
  private final Parameters parameters = Fixtures.quickOpen("q", 2, true);
  private final List<Quotas> opened = new ArrayList<>();
  private long nanos;
  private final Ticker ticker =
      new Ticker() {
        @Override
        public long read() {
          return nanos;
        }
      };

  /** The name of the method of the disk that fails, if any. */
  private volatile String failing = "";

  private volatile CountDownLatch syncGate = new CountDownLatch(0);

  /** The next sync waits while another thread runs this. */
  private volatile FutureTask<Object> beforeSync;

  @AfterEach
  void stop() throws IOException {
    failing = "";
    for (Quotas quotas : opened) {
      quotas.close();
    }
  }

  @Test
  void aCredentialHasSixteenRecordsAndOneUploadInEachEpoch() throws IOException {
    Quotas quotas = open(DEFAULTS);
    evaluate(quotas, caller(1), 0, 31);
    assertSpent(() -> evaluate(quotas, caller(1), 0, 2));
    evaluate(quotas, caller(1), 0, 1);
    evaluate(quotas, caller(2), 0, 32);
    evaluate(quotas, caller(1), 1, 32);
    assertThatThrownBy(() -> evaluate(quotas, caller(1), 0, 1)).hasMessageContaining("quota of 32");

    assertSpent(() -> upload(quotas, caller(1), 0, 2, "two clients"));
    upload(quotas, caller(1), 0, 1, "a");
    upload(quotas, caller(1), 1, 1, "b");
    assertSpent(() -> upload(quotas, caller(1), 0, 1, "c"));

    Caller bulk = Caller.of(new byte[] {3}, OptionalLong.of(1000));
    evaluate(quotas, bulk, 0, 1000);
    upload(quotas, bulk, 0, 500, "d");
    assertSpent(() -> upload(quotas, bulk, 0, 1, "e"));
  }

  @Test
  void anAddressHasRoomForANatAndLoopbackHasOnlyAGivenLimit() throws IOException {
    Quotas quotas = open(DEFAULTS);
    upload(quotas, at("2001:db8::1"), 0, 1000, "a");
    assertSpent(() -> upload(quotas, at("2001:db8::2"), 0, 1, "b"));
    upload(quotas, at("2001:db8:0:1::1"), 0, 1, "b");
    upload(quotas, at("127.0.0.1"), 0, 50_000, "c");
    evaluate(quotas, at("127.0.0.1"), 0, 50_000);
    assertSpent(() -> evaluate(quotas, at("192.0.2.1"), 0, 4001));

    evaluate(open(Quotas.Settings.defaults(false, 10)), at("192.0.2.1"), 1, 50_000);
    assertSpent(() -> evaluate(open(given(5, 0, 10)), at("127.0.0.1"), 2, 6));
  }

  @Test
  void aFullLedgerRefusesNewCallersAndForgetsNoOne() throws IOException {
    Quotas quotas = open(given(2, 0, 1));
    evaluate(quotas, caller(1), 0, 1);
    assertThatThrownBy(() -> evaluate(quotas, caller(2), 0, 1))
        .hasMessageContaining("limit of callers");
    assertSpent(() -> evaluate(quotas, caller(1), 0, 2));
  }

  @Test
  void theRateRefillsWithTime() throws IOException {
    Quotas quotas = open(given(0, 100, 1));
    evaluate(quotas, caller(1), 0, 1024);
    nanos += 1_000_000_000;
    assertThatThrownBy(() -> evaluate(quotas, caller(1), 0, 101)).hasMessageContaining("rate");
    evaluate(quotas, caller(1), 0, 100);
  }

  @Test
  void aKilledProcessForgetsNeitherChargesNorResends() throws IOException {
    Quotas killed = open(DEFAULTS);
    evaluate(killed, caller(1), 0, 32);
    upload(killed, caller(1), 0, 1, "a");
    upload(killed, caller(1), 0, 1, "a");

    Quotas quotas = open(DEFAULTS);
    assertSpent(() -> evaluate(quotas, caller(1), 0, 1));
    assertSpent(() -> upload(quotas, caller(1), 0, 1, "b"));
    for (int resend = 2; resend <= QuotaLedger.FREE_RESENDS; resend++) {
      upload(quotas, caller(1), 0, 1, "a");
    }
    assertSpent(() -> upload(quotas, caller(1), 0, 1, "a"));
  }

  @Test
  void noAnswerComesBeforeItsChargeIsSynced() throws IOException {
    Quotas quotas = open(DEFAULTS);
    evaluate(quotas, caller(1), 0, 1);
    syncGate = new CountDownLatch(1);
    CompletableFuture<String> answer =
        quotas
            .evaluate(caller(1), parameters, 0, 1)
            .settle(CompletableFuture.completedFuture("answer"));
    assertThat(answer).isNotDone();
    syncGate.countDown();
    assertThat(answer.join()).isEqualTo("answer");
  }

  @Test
  void anUploadThatWasNotStoredCostsNothing() throws IOException {
    Quotas quotas = open(DEFAULTS);
    for (int i = 0; i < 2 * QuotaLedger.FREE_RESENDS; i++) {
      Charge charge =
          quotas.upload(caller(1), parameters, 0, 1, List.of(ByteString.copyFromUtf8("a")));
      assertThat(charge.settle(CompletableFuture.failedFuture(new IOException("full"))))
          .failsWithin(Duration.ofMinutes(1));
    }
    Quotas restarted = open(DEFAULTS);
    upload(restarted, caller(1), 0, 1, "b");
    assertSpent(() -> upload(restarted, caller(1), 0, 1, "a"));
  }

  @Test
  void aLedgerThatCannotBeMadeIsTroubleUntilTheDiskWorks() throws IOException {
    Quotas quotas = open(DEFAULTS);
    failing = "write";
    assertThatThrownBy(() -> evaluate(quotas, caller(1), 0, 2)).hasMessageContaining("disk");
    assertThat(quotas.trouble()).isPresent();
    failing = "";
    quotas.maintain(parameters.epochs().start());
    assertThat(quotas.trouble()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"write", "sync"})
  void aFailingDiskChargesNothingAndLosesNothing(String method) throws IOException {
    Quotas quotas = open(DEFAULTS);
    evaluate(quotas, caller(1), 0, 30);
    failing = method;
    for (int i = 0; i < 3; i++) {
      assertThatThrownBy(() -> evaluate(quotas, caller(1), 0, 2)).hasMessageContaining("disk");
    }
    assertThat(quotas.trouble()).isPresent();
    failing = "";
    evaluate(quotas, caller(1), 0, 2);
    quotas.maintain(parameters.epochs().start());
    assertThat(quotas.trouble()).isEmpty();
    assertSpent(() -> evaluate(open(DEFAULTS), caller(1), 0, 1));
  }

  @Test
  void ledgersAreErasedWhenTheirEpochTakesNoMoreCalls() throws IOException {
    Quotas first = open(DEFAULTS);
    evaluate(first, caller(1), 0, 1);
    upload(first, caller(1), 0, 1, "a");
    upload(first, caller(1), 1, 1, "b");

    Quotas quotas = open(DEFAULTS);
    quotas.maintain(parameters.epochs().startOf(1));
    assertThat(PrivateFiles.names(directory))
        .containsExactly("q.0.upload.quota", "q.1.upload.quota");
    assertSpent(() -> upload(quotas, caller(1), 0, 1, "c"));
    quotas.maintain(parameters.epochs().windowOpens(0));
    assertThatThrownBy(() -> upload(quotas, caller(1), 0, 1, "c"))
        .hasMessageContaining("just ended");
    assertThat(PrivateFiles.names(directory)).containsExactly("q.1.upload.quota");
  }

  @Test
  void allLedgersShareOneLimitOnMemoryAndNoneTakesAllOfIt() throws IOException {
    Quotas.Settings settings =
        new Quotas.Settings(
            OptionalLong.of(5), OptionalLong.of(5), OptionalLong.of(0), false, 1000, 9600);
    Quotas quotas = open(settings);
    int callers = 0;
    for (long epoch = 0; epoch < 3; epoch++) {
      int before = callers;
      try {
        for (; callers < 250; callers++) {
          var unused = quotas.evaluate(at("192.0.2." + callers), parameters, epoch, 1);
        }
      } catch (Refusal refusal) {
        assertThat(refusal).hasMessageContaining("limit of callers");
      }
      assertThat(callers).isGreaterThan(before);
    }
    // Nearly every one of these callers makes a table of 96 bytes.
    assertThat(callers).isBetween(90, 140);
    assertThat(quotas.crowding()).isPresent();
    evaluate(quotas, at("192.0.2.0"), 0, 1);

    Quotas restarted = open(settings);
    assertThatThrownBy(() -> evaluate(restarted, at("192.0.2.251"), 0, 1))
        .hasMessageContaining("limit of callers");
    restarted.maintain(parameters.epochs().startOf(1));
    evaluate(restarted, at("192.0.2.251"), 1, 1);
    assertThat(restarted.crowding()).isEmpty();
  }

  @Test
  void storedIdsDoNotLinkAcrossEpochs() throws IOException {
    QuotaLedger.Disk disk =
        new QuotaLedger.Disk(
            Medium::ofFile, Fixtures.seeded(1).random(), Runnable::run, new HashSet<>());
    MemoryBudget.Account memory = new MemoryBudget(1).newShare().account(0);
    try (QuotaLedger one = new QuotaLedger(directory.resolve("0"), Instant.EPOCH, disk, memory);
        QuotaLedger other = new QuotaLedger(directory.resolve("1"), Instant.EPOCH, disk, memory)) {
      assertThat(at("192.0.2.1").id(one.keyed))
          .isEqualTo(at("::ffff:192.0.2.1").id(one.keyed))
          .isNotEqualTo(at("192.0.2.1").id(other.keyed));
    }
  }

  @Test
  void aLongJournalIsCompactedAndADamagedOneIsNamed() throws IOException {
    Quotas quotas = open(given(60_000, 0, 10));
    for (int i = 2; i < 60_000; i++) {
      var unused = quotas.evaluate(caller(1), parameters, 0, 1);
    }
    evaluate(quotas, caller(1), 0, 1);
    // The last charge comes from another thread while the new file is being written.
    FutureTask<Object> last =
        new FutureTask<>(
            () -> {
              evaluate(quotas, caller(1), 0, 1);
              return "";
            });
    beforeSync = last;
    quotas.maintain(parameters.epochs().start());
    assertThat(last).isDone();
    Path file = directory.resolve("q.0.evaluate.quota");
    assertThat(Files.size(file)).isLessThan(32 << 10);
    assertSpent(() -> evaluate(open(given(60_000, 0, 10)), caller(1), 0, 1));

    byte[] bytes = Files.readAllBytes(file);
    bytes[bytes.length / 2] ^= 1;
    Files.write(file, bytes);
    assertThatThrownBy(() -> open(DEFAULTS)).hasMessageContaining(file + " is damaged");
  }

  /** In the samples, 192.0.2.1 has spent all its quotas, and the upload "a" is among its own. */
  @Test
  void storedLedgersOfVersionOneOpen() throws IOException {
    Path samples = Fixtures.projectFile("integration-tests/stored/quotas");
    for (String name : PrivateFiles.names(samples)) {
      Files.copy(samples.resolve(name), directory.resolve(name));
    }
    Quotas quotas = open(DEFAULTS);
    assertSpent(() -> evaluate(quotas, at("192.0.2.1"), 0, 1));
    assertSpent(() -> upload(quotas, at("192.0.2.1"), 0, 1, "b"));
    upload(quotas, at("192.0.2.1"), 0, 1000, "a");
    upload(quotas, at("192.0.2.2"), 0, 1, "b");
  }

  @Test
  void countsAgreeWithAMap() {
    Random random = new Random(1);
    long[] ids = random.longs(50_000).toArray();
    ids[0] = 0;
    Map<Long, Integer> expected = new HashMap<>();
    Counts counts = new Counts();
    for (int i = 0; i < 100_000; i++) {
      long id = ids[i == 0 ? 0 : random.nextInt(ids.length)];
      counts.put(id, counts.get(id) + 1);
      expected.merge(id, 1, Integer::sum);
    }
    Counts copy = new Counts();
    IntStream.range(0, Counts.SEGMENTS).forEach(segment -> copy.putAll(counts.entries(segment)));
    assertThat(copy.size()).isEqualTo(expected.size());
    assertThat(Arrays.stream(ids)).allMatch(id -> copy.get(id) == expected.getOrDefault(id, 0));
  }

  /** Earlier ones stay open, as the files of a killed process were never closed. */
  private Quotas open(Quotas.Settings settings) throws IOException {
    Quotas quotas = new Quotas(settings, directory, this::faultyFile, new SecureRandom(), ticker);
    opened.add(quotas);
    return quotas;
  }

  private Medium faultyFile(Path path) throws IOException {
    Medium file = Medium.ofFile(path);
    return Reflection.newProxy(
        Medium.class,
        (proxy, method, arguments) -> {
          if (method.getName().equals(failing)) {
            throw new IOException("the disk fails");
          }
          if (method.getName().equals("sync")) {
            syncGate.await();
            FutureTask<Object> task = beforeSync;
            if (task != null) {
              beforeSync = null;
              new Thread(task).start();
              task.get(1, TimeUnit.MINUTES);
            }
          }
          try {
            return method.invoke(file, arguments);
          } catch (InvocationTargetException e) {
            throw e.getCause();
          }
        });
  }

  private void evaluate(Quotas quotas, Caller caller, long epoch, int elements) throws IOException {
    quotas
        .evaluate(caller, parameters, epoch, elements)
        .settle(CompletableFuture.completedFuture(""))
        .join();
  }

  private void upload(Quotas quotas, Caller caller, long epoch, int clients, String content)
      throws IOException {
    quotas
        .upload(caller, parameters, epoch, clients, List.of(ByteString.copyFromUtf8(content)))
        .settle(CompletableFuture.completedFuture(""))
        .join();
  }

  private static void assertSpent(ThrowingCallable call) {
    assertThatThrownBy(call)
        .isInstanceOfSatisfying(
            Refusal.class, refusal -> assertThat(refusal.reason()).isEqualTo(Reasons.QUOTA_SPENT));
  }

  private static Quotas.Settings given(long elements, long perSecond, int callers) {
    return new Quotas.Settings(
        OptionalLong.of(elements),
        OptionalLong.empty(),
        OptionalLong.of(perSecond),
        false,
        callers);
  }

  private static Caller caller(long id) {
    return Caller.of(Longs.toByteArray(id), OptionalLong.empty());
  }

  private static Caller at(String address) {
    return Caller.at(InetAddresses.forString(address));
  }
}
