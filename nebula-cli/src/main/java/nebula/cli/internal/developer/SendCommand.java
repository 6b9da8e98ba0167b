package nebula.cli.internal.developer;

import java.io.IOException;
import java.nio.file.Path;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionHints;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.StateOptions;
import nebula.client.internal.delivery.Outbox;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.protocol.internal.collection.Parameters;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula send}. */
@Command(
    name = "send",
    description = "Sends the queued reports that are due.",
    footer = {
      "",
      "Example:",
      "  nebula send --collection browsers.json --relay https://relay.example --wait"
    })
public final class SendCommand extends Action {
  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Option(
      names = "--relay",
      required = true,
      paramLabel = "URL",
      description = "The Oblivious HTTP relay.")
  String relay;

  @Option(names = "--wait", description = "Stay until every report's time has come.")
  boolean stay;

  @Mixin StateOptions state;
  @Mixin ConnectionOptions connection;

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    Parameters parameters = load(collection);
    RelaySender sender =
        new RelaySender(
            HttpEndpoint.parse(relay, "/"),
            connection.connections(),
            parameters,
            context.primitives().hpke());
    try (Route route = Route.relayed(sender, true)) {
      Outbox outbox = new Outbox(parameters, state.store(context), route, context.clock());
      Outbox.Flushed flushed =
          stay ? outbox.drain(ConnectionHints.retryNotes(context)) : outbox.flush();
      if (flushed.failure().isPresent()) {
        throw flushed.failure().get();
      }
      if (flushed.dropped() > 0) {
        throw new IOException(
            "reports that missed their time by more than the grace were dropped: "
                + flushed.dropped());
      }
      context
          .out()
          .println(
              flushed.waiting()
                  ? "Nothing more is due until "
                      + flushed.next().orElse(context.clock().instant())
                      + "."
                  : "Nothing is left to send.");
    }
  }
}
