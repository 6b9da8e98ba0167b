package nebula.client;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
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
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.WrongSetting;
import nebula.core.internal.reporting.Reporter;
import nebula.core.internal.transport.Addresses;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;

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
 * sends a report to the relay. With a {@linkplain Builder#helper helper}, none of these can tell.
 */
public final class NebulaClient implements AutoCloseable {

  private final Parameters parameters;
  private final Reporter participant;
  private final BackgroundThread background;

  /** An app that meets one failure twice gets the same exception, so it can tell a new one. */
  @GuardedBy("itself")
  private final Map<ClientFailure, NebulaException> published = new WeakHashMap<>();

  private NebulaClient(Wiring wiring, boolean sendsInBackground) {
    parameters = wiring.parameters;
    participant = WrongSetting.hiddenFromApps(wiring::newReporter);
    background =
        new BackgroundThread(participant, wiring.clock, sendsInBackground && wiring.sendsLater());
  }

  /** Returns a builder for a client or a bulk sender of a collection. */
  public static Builder builder(CollectionSpec collection) {
    return new Builder(new Parameters(collection.toProto()));
  }

  /**
   * Offers this client's record for the current epoch, a value for each attribute, then does {@link
   * #flush}. Only the first record of an epoch is used, so calling this at every start, or again
   * after a failure, is safe. With a helper, the client's work for the epoch is done when this
   * returns.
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
   * Sends the stored reports that are due, and gives up on those that are too late. A report that
   * the relay did not take is kept for the next call, with no exception. An upload that the helper
   * did not take is kept too, and the failure is thrown.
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
   * off drops all that is queued under the collection's id, also for earlier files. The setting is
   * not stored: give it to {@link Builder#enabled} at each start.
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
   * Returns what became of the latest record. Without a helper it tells how the coin fell: never
   * pass it to anyone who sees histograms.
   */
  public Participation participation() throws NebulaException {
    try {
      return Participation.valueOf(participant.standing().name());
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

  /**
   * Closes the connections and ends the threads. Unfinished calls fail, and a stored report stays
   * stored.
   */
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
    private final Wiring wiring;
    private boolean background = true;
    private boolean enabled = true;

    private Builder(Parameters parameters) {
      wiring = new Wiring(parameters);
    }

    /**
     * Reports through the helper whose web port has this URL. A collection of open or listed values
     * needs this and no other server, and must pin the aggregator's sealing key.
     */
    @CanIgnoreReturnValue
    public Builder helper(String url) {
      wiring.helper = Addresses.baseUrl(url).toString();
      return this;
    }

    /** Sets the randomness server's HOST:PORT. Required without a helper. */
    @CanIgnoreReturnValue
    public Builder randomness(String address) {
      wiring.randomness = Endpoint.parse(address).toString();
      return this;
    }

    /**
     * Sends through this Oblivious HTTP relay, on schedule. The collection must pin the gateway's
     * key.
     */
    @CanIgnoreReturnValue
    public Builder relay(String url) {
      wiring.relay = HttpEndpoint.parse(url, "/");
      wiring.aggregator = null;
      return this;
    }

    /**
     * Sends straight to the aggregator's HOST:PORT, at once. That gives up the guarantee against
     * the aggregator.
     */
    @CanIgnoreReturnValue
    public Builder aggregator(String address) {
      wiring.aggregator = Endpoint.parse(address).toString();
      wiring.relay = null;
      return this;
    }

    /**
     * Sends through the relay without waiting for the submit window. That gives up the guarantee
     * against the aggregator.
     */
    @CanIgnoreReturnValue
    public Builder atOnce() {
      wiring.atOnce = true;
      return this;
    }

    /**
     * Sets where the client keeps its state. Required, except for a bulk sender that sends at once
     * or to a helper.
     */
    @CanIgnoreReturnValue
    public Builder store(ClientStore store) {
      wiring.store = requireNonNull(store);
      return this;
    }

    /**
     * Sets whether a daemon thread sends to the relay when reports are due, or resends to the
     * helper, as by default. If not, the app calls {@link NebulaClient#flush}.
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

    /** Sets the credential for the randomness server or the helper. No other server is shown it. */
    @CanIgnoreReturnValue
    public Builder token(String token) {
      wiring.token = Addresses.checkToken(token);
      return this;
    }

    /**
     * Uses TLS with this context's trust and client certificate. By default, gRPC servers on
     * loopback are called in plain text, and all others over TLS with the JDK's trust.
     */
    @CanIgnoreReturnValue
    public Builder tls(SSLContext context) {
      wiring.connections =
          new Connections(
              wiring.connections.timeout(),
              requireNonNull(context),
              wiring.connections.plaintext());
      return this;
    }

    /**
     * Calls gRPC servers without TLS, and allows an http:// relay or helper, wherever they are. For
     * a network that has its own.
     */
    @CanIgnoreReturnValue
    public Builder plaintext() {
      wiring.connections =
          new Connections(wiring.connections.timeout(), wiring.connections.tls(), true);
      return this;
    }

    /** Sets how long each call to a server may take with all its retries. The default is 30 s. */
    @CanIgnoreReturnValue
    public Builder timeout(Duration timeout) {
      wiring.connections = wiring.connections.withTimeout(timeout);
      return this;
    }

    /** Sets the clock that decides the epoch and what is due. The default is the system's. */
    @CanIgnoreReturnValue
    public Builder clock(Clock clock) {
      wiring.clock = requireNonNull(clock);
      return this;
    }

    /**
     * Returns a client. It makes no connection until it has a record or a report is due.
     *
     * @throws IllegalArgumentException if the servers do not suit the collection, or a key is not
     *     pinned
     * @throws NebulaException if it is switched off and its queue could not be dropped
     */
    public NebulaClient build() throws NebulaException {
      NebulaClient client = new NebulaClient(wiring, background);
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
      return new BulkSender(WrongSetting.hiddenFromApps(wiring::newBulkClient));
    }
  }
}
