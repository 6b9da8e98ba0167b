package nebula.cli.internal.developer;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import nebula.cli.internal.common.ConnectionHints;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.StateOptions;
import nebula.client.internal.delivery.Outbox;
import nebula.client.internal.delivery.Route;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RelaySender;
import nebula.core.internal.reporting.Kinds;
import nebula.core.internal.reporting.Uploader;
import nebula.protocol.internal.collection.Parameters;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula send}. */
@Command(
    name = "send",
    description = "Sends the queued reports or uploads that are due.",
    footer = {
      "",
      "Example:",
      "  nebula send --collection browsers.json --relay https://relay.example --wait"
    })
public final class SendCommand extends CryptoAction {
  private static final String IF_THE_CLOCK_IS_WRONG =
      ". If the clock is ahead, put it right and run this again";

  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Option(names = "--relay", paramLabel = "URL", description = "The Oblivious HTTP relay.")
  @Nullable String relay;

  @Option(
      names = "--helper",
      paramLabel = "URL",
      description = "Or the helper, for an upload that did not reach it.")
  @Nullable String helper;

  @Option(names = "--wait", description = "With --relay: stay until every report's time has come.")
  boolean stay;

  @Mixin StateOptions state;
  @Mixin ConnectionOptions connection;

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    require((relay == null) != (helper == null), "give either --relay or --helper");
    Parameters parameters = load(collection);
    if (helper != null) {
      sendToHelper(context, parameters, helper);
    } else {
      sendToRelay(context, parameters, requireNonNull(relay));
    }
  }

  private void sendToHelper(Context context, Parameters parameters, String url) throws IOException {
    require(!stay, "--wait goes with --relay; an upload has no time to wait for");
    try (Uploader client =
        new Uploader(
            parameters,
            context.primitives(),
            connection.helper(context, url),
            state.store(context),
            context.clock())) {
      Uploader.Flushed flushed = client.sendStored();
      if (flushed.late() > 0) {
        throw new IOException(
            "uploads that missed their epoch by more than the grace were dropped: "
                + flushed.late()
                + IF_THE_CLOCK_IS_WRONG);
      }
      context
          .out()
          .println(
              (flushed.sent() > 0 ? "Uploads sent: " + flushed.sent() + ". " : "")
                  + flushed
                      .next()
                      .map(next -> "Nothing more is due until " + next + ".")
                      .orElse("Nothing is left to send."));
    }
  }

  private void sendToRelay(Context context, Parameters parameters, String url)
      throws IOException, InterruptedException {
    Kinds.requireNoHelper(parameters);
    RelaySender sender =
        new RelaySender(
            HttpEndpoint.parse(url, "/"),
            connection.connections(context),
            parameters,
            context.primitives().hpke());
    try (Route route = Route.relayed(sender, true)) {
      Outbox outbox = new Outbox(parameters, state.store(context), route, context.clock());
      Outbox.Flushed flushed =
          stay ? outbox.drain(ConnectionHints.retryNotes(context)) : outbox.flush();
      flushed
          .damaged()
          .forEach(
              (id, why) ->
                  context.note(
                      "Reports of epoch " + id.epoch() + " may be lost: " + why.getMessage()));
      if (flushed.failure().isPresent()) {
        throw flushed.failure().get();
      }
      if (flushed.dropped() > 0) {
        throw new IOException(
            "reports that missed their time by more than the grace were dropped: "
                + flushed.dropped()
                + IF_THE_CLOCK_IS_WRONG);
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
