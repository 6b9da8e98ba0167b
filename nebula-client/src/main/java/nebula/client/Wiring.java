package nebula.client;

import java.net.URI;
import java.time.Clock;
import nebula.client.internal.delivery.BulkClient;
import nebula.client.internal.delivery.Participant;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.delivery.TrySchedule;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.reporting.Kinds;
import nebula.core.internal.reporting.Reporter;
import nebula.core.internal.reporting.Uploader;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.sodium.internal.CryptoProvider;
import org.jspecify.annotations.Nullable;

/**
 * Holds what an app has told the builder, checks that it fits together, and makes the internal
 * client.
 */
final class Wiring {
  final Parameters parameters;
  @Nullable String randomness;
  @Nullable String aggregator;
  @Nullable URI relay;
  @Nullable String helper;
  @Nullable ClientStore store;
  @Nullable String token;
  Connections connections = Connections.DEFAULT;
  Clock clock = Clock.systemUTC();
  boolean atOnce;

  Wiring(Parameters parameters) {
    this.parameters = parameters;
  }

  /**
   * One client stays in pure Java, since it would not earn back the loading of a native library.
   */
  Reporter newReporter() {
    Primitives primitives = Primitives.standard();
    EntryStore entries = Stores.entriesOf(required(store, "store(...)"));
    if (takesHelperPath()) {
      return new Uploader(parameters, primitives, newHelper(), entries, clock);
    }
    Route route = newRoute(primitives);
    return new Participant(
        parameters, primitives, newRandomness(primitives), route, entries, clock);
  }

  BulkClient newBulkClient() {
    Primitives primitives = CryptoProvider.fastest().primitives();
    if (takesHelperPath()) {
      return new BulkClient(parameters, primitives, newHelper(), clock);
    }
    Route route = newRoute(primitives);
    return new BulkClient(
        parameters,
        primitives,
        newRandomness(primitives),
        route,
        () -> Stores.entriesOf(required(store, "store(...) or atOnce()")),
        clock);
  }

  /** Returns whether a client can be left with something stored that a later flush would send. */
  boolean sendsLater() {
    return relay != null || helper != null;
  }

  private boolean takesHelperPath() {
    if (randomness != null || relay != null || aggregator != null) {
      Kinds.requireNoHelper(parameters);
    }
    return helper != null || parameters.usesHelper();
  }

  private HelperConnection newHelper() {
    return new HelperConnection(
        required(helper, "helper(...)"), connections.forHelper(token, null));
  }

  private RandomnessClient newRandomness(Primitives primitives) {
    String address = required(randomness, "randomness(...)");
    return new RandomnessClient(
        new Endpoint("randomness server", address, connections, token).asRandomnessServer(),
        parameters,
        primitives,
        clock);
  }

  private Route newRoute(Primitives primitives) {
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
