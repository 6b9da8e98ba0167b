package nebula.cli.internal.common;

import static java.util.Objects.requireNonNull;

import nebula.client.NebulaClient;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.DirectSender;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Parameters;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** How reports reach the aggregator. */
public final class RouteOptions {
  @Option(
      names = "--relay",
      paramLabel = "URL",
      description = "Send through this Oblivious HTTP relay, on schedule.")
  public @Nullable String relay;

  @Option(
      names = "--now",
      description =
          "With --relay: do not wait for the schedule. The aggregator can then tell reports from"
              + " dummies.")
  boolean now;

  @Option(
      names = "--aggregator",
      paramLabel = "HOST:PORT",
      description = "Or send straight to the aggregator, at once. It then sees who sent what.")
  @Nullable String aggregator;

  public boolean isScheduled() {
    return relay != null && !now;
  }

  public NebulaClient.Builder configure(NebulaClient.Builder client) {
    check();
    if (relay == null) {
      return client.aggregator(requireNonNull(aggregator));
    }
    return now ? client.relay(relay).atOnce() : client.relay(relay);
  }

  public Sender sender(Context context, Parameters parameters, Connections connections) {
    check();
    return relay != null
        ? new RelaySender(
            HttpEndpoint.parse(relay, "/"), connections, parameters, context.primitives().hpke())
        : new DirectSender(
            new Endpoint("aggregator", requireNonNull(aggregator), connections, null), parameters);
  }

  private void check() {
    Action.require((relay == null) != (aggregator == null), "give either --relay or --aggregator");
  }
}
