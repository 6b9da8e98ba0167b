package nebula.client;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.net.URI;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import javax.net.ssl.SSLContext;
import nebula.client.internal.delivery.BackgroundThread;
import nebula.client.internal.delivery.BulkClient;
import nebula.client.internal.delivery.Participant;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.delivery.TrySchedule;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import org.jspecify.annotations.Nullable;

/**
 * One client of one collection. Thread-safe.
 *
 * <pre>{@code
 * NebulaClient client = NebulaClient.builder(CollectionSpec.load(Path.of("browsers.json")))
 *     .randomness("randomness.example:443")
 *     .relay("https://relay.example/")
 *     .store(ClientStore.inDirectory(Path.of("state"))).build();
 * client.submit("Firefox", "Linux");
 * }</pre>
 *
 * <p>No result or exception says whether the client was sampled, but for {@link #participation} and
 * {@link #lastDeliveryFailure}. The client logs nothing. The time that a call takes can tell, if it
 * sends a report to the relay.
 */
public final class NebulaClient implements AutoCloseable {

  private final Parameters parameters;
  private final Participant participant;
  private final BackgroundThread background;

  /** An app that meets one failure twice gets the same exception, so it can tell a new one. */
  @GuardedBy("itself")
  private final Map<ClientFailure, NebulaException> published = new WeakHashMap<>();

  private NebulaClient(Builder builder, ClientStore store) {
    parameters = builder.parameters;
    Clock clock = builder.clock;
    Route route = builder.newRoute();
    participant =
        new Participant(
            parameters,
            builder.primitives,
            builder.newRandomness(),
            route,
            new Stores.Adapter(store),
            clock);
    background =
        new BackgroundThread(participant, clock, builder.background && builder.relay != null);
  }

  /** Returns a builder for a client or a bulk sender of a collection. */
  public static Builder builder(CollectionSpec collection) {
    return new Builder(new Parameters(collection.toProto()));
  }

  /**
   * Offers this client's record for the current epoch, a value for each attribute, then does {@link
   * #flush}. Only the first record of an epoch is used, so calling this at every start, or again
   * after a failure, is safe.
   *
   * @return true if this was the epoch's first record and the client is switched on
   * @throws IllegalArgumentException if the record does not fit the collection
   */
  @CanIgnoreReturnValue
  public boolean submit(String... values) throws NebulaException {
    requireOpen();
    return submit(new PaddedRecord(parameters, List.of(values)));
  }

  /**
   * Does {@link #submit} on the client's own thread.
   *
   * @throws IllegalArgumentException at once, if the record does not fit the collection
   */
  public CompletableFuture<Boolean> submitAsync(String... values) {
    requireOpen();
    PaddedRecord record = new PaddedRecord(parameters, List.of(values));
    return CompletableFuture.supplyAsync(
        () -> {
          try {
            return submit(record);
          } catch (NebulaException e) {
            throw new CompletionException(e);
          }
        },
        background);
  }

  /**
   * Sends the stored reports that are due, and drops those that are too late. A report that the
   * relay did not take is kept for the next call, with no exception.
   *
   * @return when to call this again, if at all
   */
  @CanIgnoreReturnValue
  public Optional<Instant> flush() throws NebulaException {
    requireOpen();
    try {
      return participant.flush();
    } catch (ClientFailure e) {
      throw publicForm(e);
    }
  }

  /**
   * Switches the client on or off. While off it makes no connection, and ignores records. Switching
   * off drops the queued reports. The setting is not stored: give it to {@link Builder#enabled} at
   * each start.
   */
  public void setEnabled(boolean enabled) throws NebulaException {
    requireOpen();
    try {
      participant.setEnabled(enabled);
    } catch (ClientFailure e) {
      throw publicForm(e);
    }
  }

  /**
   * Returns what became of the latest record. It tells how the coin fell: never pass it to anyone
   * who sees histograms.
   */
  public Participation participation() throws NebulaException {
    try {
      return participant
          .latestPlan()
          .map(
              plan ->
                  plan.sampled()
                      ? Participation.valueOf(plan.state().name())
                      : Participation.NOT_SAMPLED)
          .orElse(Participation.NONE);
    } catch (ClientFailure e) {
      throw publicForm(e);
    }
  }

  /**
   * Returns why the last try at delivery failed, if it did. Like {@link #participation}, it can
   * tell how the coin fell.
   */
  public Optional<NebulaException> lastDeliveryFailure() {
    return participant.lastFailure().map(this::publicForm);
  }

  /** Closes the connections. Unfinished calls fail, and a stored report stays stored. */
  @Override
  public void close() {
    background.close();
    participant.close();
  }

  private boolean submit(PaddedRecord record) throws NebulaException {
    try {
      boolean first = participant.submit(record);
      background.wake();
      return first;
    } catch (ClientFailure e) {
      throw publicForm(e);
    }
  }

  private NebulaException publicForm(ClientFailure failure) {
    synchronized (published) {
      return published.computeIfAbsent(failure, NebulaException::of);
    }
  }

  private void requireOpen() {
    if (background.isClosed()) {
      throw new IllegalStateException("the client is closed");
    }
  }

  /** The settings of a client or a bulk sender. Not thread-safe. */
  public static final class Builder {
    private final Parameters parameters;
    private final Primitives primitives = Primitives.standard();
    private @Nullable String randomness;
    private @Nullable String aggregator;
    private @Nullable URI relay;
    private @Nullable ClientStore store;
    private @Nullable String token;
    private Connections connections = Connections.DEFAULT;
    private Clock clock = Clock.systemUTC();
    private boolean atOnce;
    private boolean background = true;
    private boolean enabled = true;

    private Builder(Parameters parameters) {
      this.parameters = parameters;
    }

    /** Sets the randomness server's HOST:PORT. Required. */
    @CanIgnoreReturnValue
    public Builder randomness(String address) {
      randomness = Endpoint.parse(address).toString();
      return this;
    }

    /**
     * Sends through this Oblivious HTTP relay, on schedule. The collection must pin the gateway's
     * key.
     */
    @CanIgnoreReturnValue
    public Builder relay(String url) {
      relay = HttpEndpoint.parse(url, "/");
      aggregator = null;
      return this;
    }

    /**
     * Sends straight to the aggregator's HOST:PORT, at once. That gives up the guarantee against
     * the aggregator.
     */
    @CanIgnoreReturnValue
    public Builder aggregator(String address) {
      aggregator = Endpoint.parse(address).toString();
      relay = null;
      return this;
    }

    /**
     * Sends through the relay without waiting for the submit window. That gives up the guarantee
     * against the aggregator.
     */
    @CanIgnoreReturnValue
    public Builder atOnce() {
      atOnce = true;
      return this;
    }

    /**
     * Sets where the client keeps its state. Required, except for a bulk sender that sends at once.
     */
    @CanIgnoreReturnValue
    public Builder store(ClientStore store) {
      this.store = requireNonNull(store);
      return this;
    }

    /**
     * Sets whether a daemon thread sends to the relay when reports are due, as by default. If not,
     * the app calls {@link NebulaClient#flush}.
     */
    @CanIgnoreReturnValue
    public Builder backgroundSending(boolean on) {
      background = on;
      return this;
    }

    /**
     * Sets whether the client starts switched on, as by default. See {@link
     * NebulaClient#setEnabled}.
     */
    @CanIgnoreReturnValue
    public Builder enabled(boolean on) {
      enabled = on;
      return this;
    }

    /** Sets the credential for the randomness server. No other server is shown it. */
    @CanIgnoreReturnValue
    public Builder token(String token) {
      this.token = Connections.checkToken(token);
      return this;
    }

    /**
     * Uses TLS with this context's trust and client certificate. By default, gRPC servers on
     * loopback are called in plain text, and all others over TLS with the JDK's trust.
     */
    @CanIgnoreReturnValue
    public Builder tls(SSLContext context) {
      connections =
          new Connections(connections.timeout(), requireNonNull(context), connections.plaintext());
      return this;
    }

    /**
     * Calls gRPC servers without TLS, and allows an http:// relay, wherever they are. For a network
     * that has its own.
     */
    @CanIgnoreReturnValue
    public Builder plaintext() {
      connections = new Connections(connections.timeout(), connections.tls(), true);
      return this;
    }

    /** Sets how long each call to a server may take with all its retries. The default is 30 s. */
    @CanIgnoreReturnValue
    public Builder timeout(Duration timeout) {
      connections = connections.withTimeout(timeout);
      return this;
    }

    /** Sets the clock that decides the epoch and what is due. The default is the system's. */
    @CanIgnoreReturnValue
    public Builder clock(Clock clock) {
      this.clock = requireNonNull(clock);
      return this;
    }

    /**
     * Returns a client. It makes no connection until it has a record or a report is due.
     *
     * @throws NebulaException if it is switched off and its queue could not be dropped
     */
    public NebulaClient build() throws NebulaException {
      NebulaClient client = new NebulaClient(this, required(store, "store(...)"));
      try {
        client.setEnabled(enabled);
      } catch (NebulaException e) {
        client.close();
        throw e;
      }
      client.background.wake();
      return client;
    }

    /** Returns a sender for the records of many clients. */
    public BulkSender buildBulkSender() {
      Preconditions.checkState(enabled, "a bulk sender cannot be switched off");
      Route route = newRoute();
      return new BulkSender(
          new BulkClient(
              parameters,
              primitives,
              newRandomness(),
              route,
              () -> new Stores.Adapter(required(store, "store(...) or atOnce()")),
              clock));
    }

    private RandomnessClient newRandomness() {
      String address = required(randomness, "randomness(...)");
      return new RandomnessClient(
          new Endpoint("randomness server", address, connections, token).asRandomnessServer(),
          parameters,
          primitives,
          clock);
    }

    private Route newRoute() {
      if (relay == null) {
        return Route.direct(
            required(aggregator, "relay(...) or aggregator(...)"), connections, parameters);
      }
      if (!atOnce) {
        TrySchedule.requireGrace(parameters);
      }
      return Route.relayed(
          new RelaySender(relay, connections, parameters, primitives.hpke()), !atOnce);
    }

    private static <T> T required(@Nullable T value, String call) {
      if (value == null) {
        throw new IllegalStateException("call " + call + " on the builder first");
      }
      return value;
    }
  }
}
