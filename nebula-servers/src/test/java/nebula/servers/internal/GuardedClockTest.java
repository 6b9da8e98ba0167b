package nebula.servers.internal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Ticker;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.crypto.internal.HpkeKey;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Port;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class GuardedClockTest {
  private static final Instant START = Fixtures.HOURLY.start();
  private static final Duration YEAR = Duration.ofDays(365);
  private static final Parameters PLAIN = Fixtures.thresholdOnly("plain", 2, 1, false);

  @TempDir Path directory;
  private final FakeClock system = new FakeClock();
  private volatile Duration awake = Duration.ZERO;
  private volatile Duration asleep = Duration.ZERO;
  private Running running;
  private GuardedClock clock;

  @BeforeEach
  void boot() {
    running = new Running(Running.Jobs.BY_HAND);
    Ticker ticker =
        new Ticker() {
          @Override
          public long read() {
            return awake.toNanos();
          }
        };
    clock =
        new GuardedClock(
            system, ticker, () -> Optional.of(awake.plus(asleep)), GuardedClock.DEFAULT_DOWNTIME);
    running.keep(clock);
  }

  @AfterEach
  void stop() throws IOException {
    running.close();
  }

  @ParameterizedTest
  @ValueSource(ints = {365, 1, -1, -20_000})
  void aLargeJumpIsNeverFollowedAndIsAnAlarmUntilTheClockIsBack(int days) throws IOException {
    system.advance(Duration.ofDays(days));
    assertThat(clock.instant()).isEqualTo(START);
    pass(Duration.ofSeconds(1));
    pass(Duration.ofDays(3));
    assertThat(clock.instant()).isEqualTo(START.plus(Duration.ofDays(3)).plusSeconds(1));
    assertThat(trouble()).contains("the clock is in doubt");
    assertThat(metrics()).doesNotContain("nebula_clock_offset_seconds{clock=\"system\"} 0.0");

    system.advance(Duration.ofDays(-days));
    pass(Duration.ofSeconds(1));
    assertThat(clock.instant()).isEqualTo(system.instant());
    assertThat(trouble()).isEmpty();
    assertThat(metrics()).contains("nebula_clock_offset_seconds{clock=\"system\"} 0.0");
  }

  @Test
  void stepsAndSuspensionsAreFollowedAtOnceAndASmallJumpOnceItHasLasted() throws IOException {
    system.advance(GuardedClock.TOLERANCE);
    assertThat(clock.instant()).isEqualTo(system.instant());
    clock.check();

    system.advance(YEAR);
    asleep = YEAR;
    clock.check();
    assertThat(clock.instant()).isEqualTo(system.instant());

    system.advance(GuardedClock.SMALL_JUMP);
    clock.check();
    pass(GuardedClock.PATIENCE.minusSeconds(1));
    assertThat(clock.instant()).isEqualTo(system.instant().minus(GuardedClock.SMALL_JUMP));
    assertThat(trouble()).isEmpty();
    pass(Duration.ofSeconds(1));
    assertThat(clock.instant()).isEqualTo(system.instant());
  }

  @Test
  void downtimeIsBelievedUpToItsLimitOrOnTheOperatorsWord() throws IOException {
    running.lock(directory);
    restartAfter(GuardedClock.DEFAULT_DOWNTIME);
    Instant trusted = system.instant();
    assertThat(clock.instant()).isEqualTo(trusted);

    restartAfter(YEAR);
    assertThat(clock.instant()).isEqualTo(trusted);
    assertThat(trouble()).isPresent();
    new ClockFiles(directory).accept(system.instant());
    restartAfter(Duration.ofHours(2));
    assertThat(clock.instant()).isEqualTo(system.instant());
    clock.check();

    system.advance(Duration.ofDays(1));
    clock.check();
    assertThat(trouble()).as("the operator's word holds once").isPresent();
  }

  @Test
  void aRestartDoesNotTurnADoubtedJumpIntoDowntime() throws IOException {
    running.lock(directory);
    system.advance(Duration.ofDays(2));
    clock.check();
    restartAfter(Duration.ofSeconds(5));
    assertThat(clock.instant()).isEqualTo(START);

    restartAfter(Duration.ofDays(-1));
    assertThat(clock.instant()).isEqualTo(system.instant());
  }

  @Test
  void aMachineThatStartsWithoutTheTimeGetsItsDowntimeWhenItsClockIsSet() throws IOException {
    running.lock(directory);
    restartAfter(Duration.between(START, Instant.EPOCH));
    assertThat(clock.instant()).isEqualTo(START);
    assertThat(trouble()).isPresent();
    system.set(START.plus(Duration.ofDays(2)));
    clock.check();
    assertThat(clock.instant()).isEqualTo(system.instant());
  }

  @Test
  void theStoredSampleOpensAndADamagedFileIsNamed() throws IOException {
    Path file = directory.resolve("daemon.clock");
    Files.copy(Fixtures.projectFile("integration-tests/stored/clock/daemon.clock"), file);
    assertThat(new ClockFiles(directory).read())
        .contains(new ClockFiles.Reading(START, START.plus(YEAR)));
    Files.write(file, new byte[0]);
    assertThatThrownBy(() -> running.lock(directory))
        .hasMessageContainingAll(file.toString(), "can be removed");
    running.close();
    assertThat(file).isEmptyFile();
  }

  @Test
  void anAggregatorClosesNothingForAJumpAndReopensWhatAWrongWordClosed() throws IOException {
    Aggregator aggregator =
        AggregatorServer.start(
                providers(),
                running,
                EngineModule.onDisk(),
                new AggregatorServer.Settings(
                    CollectionSource.of(PLAIN),
                    directory,
                    Aggregator.DEFAULT_MEMORY,
                    Port.local("submit"),
                    Port.local("results"),
                    null,
                    null))
            .aggregator;
    CollectionEngine engine = aggregator.collection("plain");
    submit(aggregator, 0);
    system.advance(YEAR);
    pass(Duration.ofSeconds(3));
    engine.maintain();
    submit(aggregator, 0);

    acceptTheClock();
    engine.maintain();
    system.set(PLAIN.epochs().startOf(1));
    clock.check();
    assertThat(trouble()).isPresent();
    acceptTheClock();
    assertThat(trouble()).isEmpty();
    submit(aggregator, 1);
    assertThat(engine.snapshot(0).status().getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
    assertThat(engine.snapshot(0).status().getReports()).isEqualTo(2);
  }

  @Test
  void aHelperKeepsItsKeyAndItsEpochThroughAJumpAndTellsOfThoseThatAWrongWordEnded()
      throws IOException {
    Parameters words =
        Fixtures.sealedTo(
            Fixtures.listed("words", 10, List.of(List.of("a", "b"))),
            ByteString.copyFrom(HpkeKey.generate(Fixtures.seeded(1).random()).publicKey()));
    HelperServer server =
        HelperServer.start(
            providers(),
            running,
            HelperServer.Settings.local(
                CollectionSource.of(words), directory, "127.0.0.1:" + absentAggregator()));
    server.keys.add(PLAIN);
    server.maintain();
    byte[] key = Files.readAllBytes(directory.resolve("plain.keys"));
    system.advance(YEAR);
    pass(Duration.ofSeconds(3));
    server.maintain();
    assertThat(directory.resolve("plain.keys")).hasBinaryContent(key);
    assertThat(directory.resolve("words/0.open")).exists();
    assertThat(metrics()).contains("nebula_current_epoch_closed{collection=\"words\"} 0");

    acceptTheClock();
    server.maintain();
    system.set(START);
    acceptTheClock();
    assertThat(trouble()).contains("the clock is in doubt");
    assertThat(server.keys.erasedAhead().orElseThrow()).contains("plain.keys", "restore");
    assertThat(metrics()).contains("nebula_current_epoch_closed{collection=\"words\"} 1");
  }

  /** Returns a port that this test holds. No delivery is due in it, so nothing calls there. */
  private int absentAggregator() throws IOException {
    return running.own(new ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))).getLocalPort();
  }

  private static void submit(Aggregator aggregator, long epoch) {
    byte[] request =
        PLAIN
            .newRequest(epoch)
            .addAllReports(Fixtures.reports(PLAIN, epoch, 1, "a"))
            .build()
            .toByteArray();
    assertThat(aggregator.submitOne(request, engine -> {}).join().getAccepted()).isOne();
  }

  private Providers providers() {
    return new Providers(binder -> binder.bind(Clock.class).toInstance(system)).goingBy(clock);
  }

  private void acceptTheClock() throws IOException {
    new ClockFiles(directory).accept(system.instant());
    clock.check();
  }

  private void pass(Duration time) throws IOException {
    system.advance(time);
    awake = awake.plus(time);
    clock.check();
  }

  private void restartAfter(Duration shown) throws IOException {
    running.close();
    system.advance(shown);
    boot();
    running.lock(directory);
  }

  private Optional<String> trouble() {
    return running.metrics.health().trouble();
  }

  private String metrics() {
    return new String(running.metrics.scrape(), UTF_8);
  }
}
