package nebula.cli.internal.common;

import static java.util.Objects.requireNonNull;

import nebula.client.internal.delivery.Route;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.reporting.Kinds;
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

  /** Returns whether any of these flags was given. */
  public boolean isGiven() {
    return relay != null || aggregator != null || now;
  }

  public boolean isScheduled() {
    return relay != null && !now;
  }

  /** Returns the chosen route. It makes no connection until a report is sent. */
  public Route open(Context context, Parameters parameters, Connections connections) {
    Kinds.requireNoHelper(parameters);
    Action.require((relay == null) != (aggregator == null), "give either --relay or --aggregator");
    return relay == null
        ? Route.direct(requireNonNull(aggregator), connections, parameters)
        : Route.relayed(
            new RelaySender(
                HttpEndpoint.parse(relay, "/"),
                connections,
                parameters,
                context.primitives().hpke()),
            !now);
  }
}
