package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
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
