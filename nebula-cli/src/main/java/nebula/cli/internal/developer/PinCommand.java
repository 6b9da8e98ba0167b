package nebula.cli.internal.developer;

import com.google.protobuf.ByteString;
import io.grpc.Deadline;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.client.internal.transport.RandomnessClient;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.KeyConfig;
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
    if (gateway != null) {
      HttpEndpoint endpoint =
          new HttpEndpoint(
              "gateway",
              HttpEndpoint.parse(gateway, Exchange.GATEWAY_PATH),
              connection.connections());
      HttpEndpoint.Reply reply =
          endpoint.get(Deadline.after(connection.timeout.toMillis(), TimeUnit.MILLISECONDS));
      if (reply.status() != 200 || !reply.type().startsWith(Exchange.KEYS_TYPE)) {
        throw new IOException(
            endpoint
                + " answered with status "
                + reply.status()
                + " and no keys; give the aggregator's --gateway-listen port, not the relay");
      }
      KeyConfig newest =
          KeyConfig.parseAll(reply.body()).stream()
              .findFirst()
              .orElseThrow(
                  () ->
                      new IOException(
                          endpoint + " has no key for X25519, HKDF-SHA256 and AES-128-GCM"));
      pins.setGatewayKeys(ByteString.copyFrom(KeyConfig.encodeAll(List.of(newest))));
    }
    context
        .out()
        .println(
            CollectionJson.print(
                CollectionSpec.of(parameters.collection().toBuilder().setPins(pins).build())
                    .toProto()));
  }
}
