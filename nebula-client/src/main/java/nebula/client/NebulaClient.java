package nebula.client;

import static java.util.Objects.requireNonNull;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import javax.net.ssl.SSLContext;
import nebula.client.internal.BulkPipeline;
import nebula.client.internal.Connections;
import nebula.client.internal.DirectSender;
import nebula.client.internal.Endpoint;
import nebula.client.internal.Participant;
import nebula.client.internal.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.PaddedRecord;
import nebula.protocol.internal.Parameters;
import org.jspecify.annotations.Nullable;

/**
 * One client of one collection. Thread-safe.
 *
 * <pre>{@code
 * try (NebulaClient client = NebulaClient.builder(CollectionSpec.load(Path.of("browsers.json")))
 *     .randomness("localhost:7100").aggregator("localhost:7200")
 *     .store(ClientStore.inDirectory(Path.of("state"))).build()) {
 *   client.submit("Firefox", "Linux");
 * }
 * }</pre>
 */
public final class NebulaClient implements AutoCloseable {
  private final Parameters parameters;
  private final Participant participant;
  private final List<Endpoint> endpoints;
  private final ExecutorService background =
      Executors.newSingleThreadExecutor(
          new ThreadFactoryBuilder().setDaemon(true).setNameFormat("nebula-client-%d").build());

  private NebulaClient(Parameters parameters, Participant participant, List<Endpoint> endpoints) {
    this.parameters = parameters;
    this.participant = participant;
    this.endpoints = endpoints;
  }

  /** Returns a builder for a client or a bulk sender of a collection. */
  public static Builder builder(CollectionSpec collection) {
    return new Builder(new Parameters(collection));
  }

  /**
   * Offers this client's record for the current epoch: a value for each attribute. Only the first
   * record of an epoch is used, so calling this at every start, or again after a failure, is safe.
   *
   * @return true if this was the epoch's first record. That says nothing about the coin.
   * @throws IllegalArgumentException if the record does not fit the collection
   */
  public boolean submit(String... values) throws NebulaException {
    return submit(new PaddedRecord(parameters, List.of(values)));
  }

  /**
   * Does {@link #submit} on the client's own thread.
   *
   * @throws IllegalArgumentException at once, if the record does not fit the collection
   */
  public CompletableFuture<Boolean> submitAsync(String... values) {
    PaddedRecord record = new PaddedRecord(parameters, List.of(values));
    requireOpen();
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

  /** Sends any stored report that an earlier call could not deliver. */
  public void flush() throws NebulaException {
    requireOpen();
    participant.flush();
  }

  /** Closes the connections. Unfinished calls fail, and a stored report stays stored. */
  @Override
  public void close() {
    background.shutdown();
    endpoints.forEach(Endpoint::close);
  }

  private boolean submit(PaddedRecord record) throws NebulaException {
    requireOpen();
    boolean first = participant.decide(record);
    participant.flush();
    return first;
  }

  private void requireOpen() {
    if (background.isShutdown()) {
      throw new IllegalStateException("the client is closed");
    }
  }

  /** The settings of a client or a bulk sender. Not thread-safe. */
  public static final class Builder {
    private final Parameters parameters;
    private final Primitives primitives = Primitives.standard();
    private @Nullable String randomness;
    private @Nullable String aggregator;
    private @Nullable ClientStore store;
    private @Nullable String token;
    private Connections connections = Connections.DEFAULT;
    private Clock clock = Clock.systemUTC();

    private Builder(Parameters parameters) {
      this.parameters = parameters;
    }

    /** Sets the randomness server's HOST:PORT. Required. */
    public Builder randomness(String address) {
      randomness = Endpoint.parse(address).toString();
      return this;
    }

    /** Sets the aggregator's HOST:PORT. Reports go there directly and at once. */
    public Builder aggregator(String address) {
      aggregator = Endpoint.parse(address).toString();
      return this;
    }

    /** Sets where the client keeps its state. Required, except for a bulk sender. */
    public Builder store(ClientStore store) {
      this.store = requireNonNull(store);
      return this;
    }

    /** Sets how long each call to a server may take with all its retries. The default is 30 s. */
    public Builder timeout(Duration timeout) {
      connections = connections.withTimeout(timeout);
      return this;
    }

    /** Sets the credential for the randomness server. No other server is shown it. */
    public Builder token(String token) {
      this.token = Connections.checkToken(token);
      return this;
    }

    /**
     * Uses TLS with this context's trust and client certificate. By default, gRPC servers on
     * loopback are called in plain text, and all others over TLS with the JDK's trust.
     */
    public Builder tls(SSLContext context) {
      connections =
          new Connections(connections.timeout(), requireNonNull(context), connections.plaintext());
      return this;
    }

    /** Calls gRPC servers without TLS wherever they are, for a network that has its own. */
    public Builder plaintext() {
      connections = new Connections(connections.timeout(), connections.tls(), true);
      return this;
    }

    /** Sets the clock that decides the epoch. The default is the system's. */
    public Builder clock(Clock clock) {
      this.clock = requireNonNull(clock);
      return this;
    }

    /** Returns a client. It makes no connection until it is used. */
    public NebulaClient build() {
      ClientStore state = required(store, "store");
      List<Endpoint> endpoints = endpoints();
      Participant participant =
          new Participant(
              parameters,
              primitives,
              new RandomnessClient(endpoints.get(0), parameters, primitives, clock),
              new DirectSender(endpoints.get(1), parameters),
              state);
      return new NebulaClient(parameters, participant, endpoints);
    }

    /** Returns a sender for the records of many clients. */
    public BulkSender buildBulkSender() {
      List<Endpoint> endpoints = endpoints();
      DirectSender sender = new DirectSender(endpoints.get(1), parameters);
      RandomnessClient evaluator =
          new RandomnessClient(endpoints.get(0), parameters, primitives, clock);
      return new BulkSender(
          new BulkPipeline(parameters, primitives, evaluator, sender, false), sender, endpoints);
    }

    private List<Endpoint> endpoints() {
      String randomnessAddress = required(randomness, "randomness");
      String aggregatorAddress = required(aggregator, "aggregator");
      return List.of(
          new Endpoint("randomness server", randomnessAddress, connections, token),
          new Endpoint("aggregator", aggregatorAddress, connections, null));
    }

    private static <T> T required(@Nullable T value, String method) {
      if (value == null) {
        throw new IllegalStateException("call " + method + "(...) on the builder first");
      }
      return value;
    }
  }
}
