package nebula.cli.internal.command;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import nebula.cli.internal.Context;
import nebula.client.internal.Endpoint;
import nebula.client.internal.RandomnessClient;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.CollectionJson;
import nebula.protocol.internal.Parameters;
import nebula.v1.EpochKey;
import nebula.v1.Pins;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula collection pin}. */
@Command(
    name = "pin",
    description =
        "Prints a collection file with the servers' keys pinned in it, for clients to ship with.",
    footer = {
      "",
      "Example:",
      "  nebula collection pin browsers.json --randomness localhost:7100 > pinned.json"
    })
final class PinCommand extends Action {
  @CommandLine.Parameters(paramLabel = "FILE", description = "The collection file.")
  Path file;

  @Option(
      names = "--randomness",
      paramLabel = "HOST:PORT",
      description = "Pin this server's keys for the next 64 epochs.")
  @Nullable String randomness;

  @Mixin ConnectionOptions connection;

  @Override
  void run(Context context) throws IOException {
    require(randomness != null, "give --randomness");
    Parameters parameters = load(file);
    Pins.Builder pins = parameters.collection().getPins().toBuilder();
    if (randomness != null) {
      try (Endpoint endpoint =
          new Endpoint(
              "randomness server",
              randomness,
              connection.connections(),
              connection.token(context))) {
        List<EpochKey> keys =
            new RandomnessClient(endpoint, parameters, context.primitives(), context.clock())
                .publishedKeys();
        long last =
            keys.stream()
                .mapToLong(EpochKey::getEpoch)
                .max()
                .orElseThrow(() -> new IOException(endpoint + " publishes no keys"));
        pins.clearRandomnessKeys().addAllRandomnessKeys(keys);
        context.note(
            "Clients with this file stop reporting at "
                + parameters.epochs().startOf(last + 1)
                + ", when its randomness keys run out.");
      }
    }
    context
        .out()
        .println(
            CollectionJson.print(
                CollectionSpec.of(parameters.collection().toBuilder().setPins(pins).build())
                    .toProto()));
  }
}
