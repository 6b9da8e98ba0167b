package nebula.cli.internal.command;

import java.io.IOException;
import java.nio.file.Path;
import nebula.cli.internal.Context;
import nebula.client.internal.DirectSender;
import nebula.client.internal.DummySender;
import nebula.client.internal.Endpoint;
import nebula.protocol.internal.Parameters;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula dummies}. */
@Command(
    name = "dummies",
    description = "Sends an epoch's dummy reports. One party, not the aggregator, runs this.",
    footer = {
      "",
      "Example:",
      "  nebula dummies --collection browsers.json --aggregator localhost:7200"
    })
public final class DummiesCommand extends Action {
  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Option(
      names = "--aggregator",
      required = true,
      paramLabel = "HOST:PORT",
      description = "Send straight to the aggregator, at once.")
  String aggregator;

  @Option(names = "--epoch", paramLabel = "N", description = "Default: the current one.")
  @Nullable Long epoch;

  @Mixin StateOptions state;
  @Mixin ConnectionOptions connection;

  @Override
  void run(Context context) throws IOException {
    Parameters parameters = load(collection);
    if (parameters.collection().hasThresholdOnly()) {
      context.out().println("A threshold-only collection has no dummies.");
      return;
    }
    long number = epoch != null ? epoch : parameters.epochs().at(context.clock().instant());
    try (Endpoint endpoint =
        new Endpoint("aggregator", aggregator, connection.connections(), null)) {
      boolean sent =
          new DummySender(parameters, context.primitives(), state.store(context))
              .sendAtOnce(number, new DirectSender(endpoint, parameters));
      context
          .out()
          .println(
              "The dummies of epoch "
                  + number
                  + (sent ? " have been sent." : " had already been sent."));
    }
  }
}
