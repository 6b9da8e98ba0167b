package nebula.cli.internal.developer;

import java.io.IOException;
import java.nio.file.Path;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.StateOptions;
import nebula.cli.internal.common.Waiting;
import nebula.client.internal.delivery.Outbox;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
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
    try (Sender sender =
        new RelaySender(
            HttpEndpoint.parse(relay, "/"),
            connection.connections(),
            parameters,
            context.primitives().hpke())) {
      Outbox outbox = new Outbox(parameters, state.store(context), sender, context.clock());
      Outbox.Flushed flushed = outbox.flush();
      long dropped = flushed.dropped();
      Waiting waiting = new Waiting(context);
      while (stay && flushed.waiting()) {
        waiting.after(flushed);
        flushed = outbox.flush();
        dropped += flushed.dropped();
      }
      if (flushed.failure().isPresent()) {
        throw flushed.failure().get();
      }
      if (dropped > 0) {
        throw new IOException(
            "reports that missed their time by more than the grace were dropped: " + dropped);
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
