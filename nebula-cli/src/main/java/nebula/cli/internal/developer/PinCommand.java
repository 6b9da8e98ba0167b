package nebula.cli.internal.developer;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.client.internal.transport.Pinning;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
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

  @Option(
      names = "--gateway",
      paramLabel = "URL",
      description = "Pin this gateway's newest key, which sending through a relay needs.")
  @Nullable String gateway;

  @Mixin ConnectionOptions connection;

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    require(randomness != null || gateway != null, "give --randomness, --gateway or both");
    Parameters parameters = load(file);
    Pins.Builder pins = parameters.collection().getPins().toBuilder();
    if (randomness != null) {
      try (RandomnessClient server = connection.randomness(context, randomness, parameters)) {
        List<EpochKey> keys = Pinning.randomnessKeys(server);
        long last = keys.stream().mapToLong(EpochKey::getEpoch).max().orElseThrow();
        pins.clearRandomnessKeys().addAllRandomnessKeys(keys);
        context.note(
            "Clients with this file stop reporting at "
                + parameters.epochs().startOf(last + 1)
                + ", when its randomness keys run out.");
      }
    }
    if (gateway != null) {
      pins.setGatewayKeys(Pinning.gatewayKey(gateway, connection.connections()));
    }
    context
        .out()
        .println(
            CollectionJson.print(
                CollectionSpec.of(parameters.collection().toBuilder().setPins(pins).build())
                    .toProto()));
  }
}
