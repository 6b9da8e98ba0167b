package nebula.client.internal.delivery;

import java.util.Optional;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Daemons;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Parameters;

/** The way that the app chose for reports to reach the aggregator. */
public final class Route implements AutoCloseable {
  final Sender sender;

  /** A scheduled report goes through this relay or stays stored. It never goes directly. */
  final Optional<RelaySender> relay;

  /** Whether new reports wait for a random time in the submit window. */
  final boolean scheduled;

  /** Scheduled tries run on these threads, which start on demand. */
  final ExecutorService couriers = Executors.newCachedThreadPool(Daemons.named("courier"));

  private Route(Sender sender, Optional<RelaySender> relay, boolean scheduled) {
    this.sender = sender;
    this.relay = relay;
    this.scheduled = scheduled;
  }

  /** Returns the route straight to the aggregator, on which reports go at once. */
  public static Route direct(String address, Connections connections, Parameters parameters) {
    return new Route(
        new DirectSender(new Endpoint("aggregator", address, connections, null), parameters),
        Optional.empty(),
        false);
  }

  public static Route relayed(RelaySender relay, boolean scheduled) {
    return new Route(relay, Optional.of(relay), scheduled);
  }

  /**
   * Returns whether a client makes a call only if it was sampled. Its failures and the times at
   * which it wakes must then not depend on that call.
   */
  boolean callShowsCoin() {
    return relay.isPresent();
  }

  @Override
  public void close() {
    sender.close();
    couriers.shutdownNow();
  }
}
