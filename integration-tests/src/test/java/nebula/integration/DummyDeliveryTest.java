package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.fail;

import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.client.ClientStore;
import nebula.client.internal.delivery.DummySender;
import nebula.client.internal.delivery.Outbox;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.store.MemoryStore;
import nebula.core.internal.store.Plan;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Http;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A gateway that refuses or holds one dummy must learn nothing of the others. */
class DummyDeliveryTest {
  private final Parameters parameters = Fixtures.sampled("dummies");
  private final SharedStore store = new SharedStore();
  private final AtomicInteger requests = new AtomicInteger();
  private final CompletableFuture<Http.Reply> firstReply = new CompletableFuture<>();

  @TempDir Path directory;
  private Servers servers;
  private URI relay;
  private DummySender dummies;

  /** A store that both an app's client and the internal senders accept. */
  private static final class SharedStore extends MemoryStore implements ClientStore {}

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, parameters);
    relay =
        servers.relayTo(
            request ->
                requests.incrementAndGet() == 1 ? firstReply : servers.gateway.handle(request));
    dummies = newSender();
    dummies.plan(0);
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void aRefusedDummyIsTriedAgainAloneAndOnlyAtItsOwnTime() throws Exception {
    firstReply.complete(Http.Reply.text(503, "busy"));
    servers.clock.set(parameters.epochs().windowOpens(0).plusSeconds(10));
    assertThat(dummies.flush(any -> true).failure()).isPresent();
    int made = requests.get();
    assertThat(servers.reports(parameters, 0)).isEqualTo(made - 1L).isGreaterThan(1);

    assertThat(dummies.flush(any -> true).failure()).isPresent();
    assertThat(requests).hasValue(made);

    servers.clock.advance(Duration.ofSeconds(10));
    assertThat(dummies.flush(any -> true).failure()).isEmpty();
    assertThat(servers.reports(parameters, 0)).isEqualTo(requests.get() - 1L);
  }

  @Test
  void aHeldReplyDoesNotHoldUpLaterDummies() throws Exception {
    servers.clock.set(parameters.epochs().windowOpens(0).plusSeconds(5));
    FutureTask<Outbox.Flushed> flush = new FutureTask<>(() -> dummies.flush(any -> true));
    new Thread(flush).start();
    Fixtures.await("the first dummy", () -> requests.get() > 0);
    servers.clock.advance(Duration.ofSeconds(15));
    // Six dummies are due each second, so about 30 before the clock moved and 120 after.
    Fixtures.await("later dummies", () -> requests.get() > 65 || flush.isDone());
    assertThat(flush).isNotDone();
    firstReply.complete(Http.Reply.text(503, "busy"));
    assertThat(flush.get().waiting()).isTrue();
  }

  @Test
  void aClientThatIsOffLeavesTheDummiesInItsStore() throws Exception {
    servers.client(parameters).store(store).enabled(false).build().close();
    assertThat(dummies.state(0)).contains(Plan.State.QUEUED);
  }

  @Test
  void sendingClientsReportsLeavesTheLossOfDummiesToTheirSender() throws Exception {
    servers.clock.set(parameters.epochs().closes(0));
    Parameters pinned = servers.pinned(parameters);
    assertThat(
            new Outbox(
                    pinned,
                    store,
                    Route.relayed(
                        new RelaySender(
                            relay, Connections.DEFAULT, pinned, Primitives.standard().hpke()),
                        true),
                    servers.clock)
                .flush()
                .dropped())
        .isZero();
    assertThat(dummies.flush(any -> true).dropped()).isPositive();
  }

  @Test
  void aClockThatWasAheadLeavesNoEpochWithoutDummies() throws Exception {
    servers.clock.set(parameters.epochs().startOf(50));
    assertThat(dummies.planUpToNow()).isPositive();
    servers.clock.set(parameters.epochs().startOf(1));
    assertThat(dummies.planUpToNow()).isZero();
    assertThat(dummies.state(1)).contains(Plan.State.QUEUED);
  }

  @Test
  void aPlanThatOneProcessEndedIsEndedForAnother() throws Exception {
    assertThat(dummies.state(0)).contains(Plan.State.QUEUED);
    servers.clock.set(parameters.epochs().closes(0));
    assertThat(newSender().flush(any -> true).dropped()).isPositive();
    assertThat(dummies.state(0)).contains(Plan.State.DROPPED);
  }

  @Test
  void aClockYearsAheadErasesNoDummyAndItsLossIsToldOnce() throws Exception {
    servers.clock.set(parameters.epochs().startOf(100_000));
    assertThat(dummies.flush(any -> true).dropped()).isPositive();
    assertThat(dummies.flush(any -> true).dropped()).isZero();
    servers.clock.set(parameters.epochs().startOf(1));
    assertThat(dummies.flush(any -> true).waiting()).isTrue();
    servers.clock.set(parameters.epochs().closes(0));
    assertThat(dummies.flush(any -> true).dropped()).isPositive();
  }

  @Test
  void aClockThatWasAheadNeitherRepeatsAnEpochsDummiesNorFailsTheSender() throws Exception {
    MemoryStore own = new MemoryStore();
    FakeClock clock = new FakeClock();
    try (Route route =
        Route.direct(Servers.address(servers.submitPort), Connections.DEFAULT, parameters)) {
      DummySender direct = new DummySender(parameters, Fixtures.seeded(1), own, route, clock);
      direct.deliver(direct.planOpenEpoch(null), failure -> {});
      long sent = servers.reports(parameters, 0);
      clock.set(parameters.epochs().startOf(50).plusSeconds(1800));
      direct.planUpToNow();
      clock.set(parameters.epochs().start());
      direct.planUpToNow();
      assertThat(direct.planOpenEpoch(null)).isZero();
      assertThat(direct.flush(any -> true).failure()).isEmpty();
      assertThat(servers.reports(parameters, 0)).isEqualTo(sent).isPositive();
    }
  }

  @Test
  void aDamagedPlanIsOneLossAndIsNotDrawnAgain() throws Exception {
    String key = store.keys().get(0);
    store.put(key, new byte[0]);
    servers.clock.set(parameters.epochs().startOf(1));
    DummySender restarted = newSender();
    List<Long> lost = new ArrayList<>();
    restarted.step((late, missed) -> lost.add(missed), works -> assertThat(works).isTrue());
    assertThat(lost).containsExactly(1L);
    assertThat(newSender().planOpenEpoch(null)).isOne();
    assertThat(store.get(key)).contains(new byte[0]);
  }

  /** About 180 dummies are overdue, and 36 of them are within a second of a try of their own. */
  @Test
  void aRestartedDaemonSendsNoBurst() throws Exception {
    // Only the first request is held back.
    requests.set(1);
    servers.clock.set(parameters.epochs().windowOpens(0).plusSeconds(30));
    dummies.step((late, missed) -> fail("no dummy is lost"), works -> {});
    long atStart = servers.reports(parameters, 0);
    servers.clock.advance(Duration.ofSeconds(16));
    dummies.step((late, missed) -> fail("no dummy is lost"), works -> {});
    assertThat(atStart).isBetween(10L, 70L);
    assertThat(servers.reports(parameters, 0)).isGreaterThan(200);
  }

  private DummySender newSender() {
    Parameters pinned = servers.pinned(parameters);
    return new DummySender(
        pinned,
        Fixtures.seeded(1),
        store,
        Route.relayed(
            new RelaySender(relay, Connections.DEFAULT, pinned, Primitives.standard().hpke()),
            true),
        servers.clock);
  }
}
