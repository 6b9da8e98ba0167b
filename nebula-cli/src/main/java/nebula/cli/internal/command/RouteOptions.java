package nebula.cli.internal.command;

import static java.util.Objects.requireNonNull;

import nebula.cli.internal.Context;
import nebula.client.NebulaClient;
import nebula.client.internal.Connections;
import nebula.client.internal.DirectSender;
import nebula.client.internal.Endpoint;
import nebula.client.internal.HttpEndpoint;
import nebula.client.internal.RelaySender;
import nebula.client.internal.Sender;
import nebula.protocol.internal.Parameters;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** How reports reach the aggregator. */
final class RouteOptions {
  @Option(
      names = "--relay",
      paramLabel = "URL",
      description = "Send through this Oblivious HTTP relay, on schedule.")
  @Nullable String relay;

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

  boolean isScheduled() {
    return relay != null && !now;
  }

  NebulaClient.Builder configure(NebulaClient.Builder client) {
    check();
    if (relay == null) {
      return client.aggregator(requireNonNull(aggregator));
    }
    return now ? client.relay(relay).atOnce() : client.relay(relay);
  }

  Sender sender(Context context, Parameters parameters, Connections connections) {
    check();
    return relay != null
        ? new RelaySender(
            HttpEndpoint.parse(relay, "/"), connections, parameters, context.primitives().random())
        : new DirectSender(
            new Endpoint("aggregator", requireNonNull(aggregator), connections, null), parameters);
  }

  private void check() {
    Action.require((relay == null) != (aggregator == null), "give either --relay or --aggregator");
  }
}
