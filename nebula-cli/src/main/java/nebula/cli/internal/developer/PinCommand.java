package nebula.cli.internal.developer;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.client.internal.transport.Pinning;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.EpochKey;
import nebula.v1.Pins;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParseResult;

/** {@code nebula collection pin}. */
@Command(
    name = "pin",
    description =
        "Prints a collection file with the servers' keys pinned in it, for clients to ship with.",
    footer = {
      "",
      "Examples:",
      "  nebula collection pin speed.json --data-dir aggregator-data > pinned.json",
      "  nebula collection pin browsers.json --randomness localhost:7100 > pinned.json"
    })
final class PinCommand extends Action {
  @CommandLine.Parameters(paramLabel = "FILE", description = "The collection file.")
  Path file;

  @Option(
      names = "--randomness",
      paramLabel = "HOST:PORT",
      description = "Pin this randomness server's or helper's keys for the next 64 epochs.")
  @Nullable String randomness;

  @Option(
      names = "--gateway",
      paramLabel = "URL",
      description =
          "Pin this gateway's newest key, which sending through a relay or a helper needs.")
  @Nullable String gateway;

  @Option(
      names = "--data-dir",
      paramLabel = "DIR",
      description =
          "Pin that same key from the aggregator's data directory, and make it if need be."
              + " NEBULA_DATA_DIR counts only without --randomness and --gateway.")
  @Nullable Path dataDirectory;

  @Option(
      names = "--from-epoch",
      paramLabel = "N",
      description =
          "With a helper, after a rotation: the first epoch of the new key. Apps with an older file"
              + " are locked out from then on. Default: the epoch after the next.")
  @Nullable Long fromEpoch;

  @Mixin ConnectionOptions connection;

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    require(
        randomness != null || gateway != null || dataDirectory != null,
        "give --randomness, --gateway or both, or the aggregator's --data-dir");
    Parameters parameters = load(file);
    dropFlagsMeantForOthers(parameters);
    require(
        randomness == null || !parameters.isListed(),
        "listed values use no randomness, so there are no keys for --randomness to pin");
    require(
        gateway == null || dataDirectory == null,
        "--gateway and --data-dir pin the same key; give one of them");
    require(
        fromEpoch == null
            || (parameters.usesHelper() && (gateway != null || dataDirectory != null)),
        "--from-epoch goes with --data-dir or --gateway, for a collection with a helper");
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
      ByteString published = Pinning.gatewayKey(gateway, connection.connections(context));
      pin(context, parameters, KeyConfig.parseAll(published).get(0), pins);
    } else if (dataDirectory != null) {
      int before = pins.getSealingKeysCount();
      pin(context, parameters, newestKey(context, parameters, dataDirectory), pins);
      if (pins.getSealingKeysCount() > before) {
        // Clients seal to the key long before the aggregator sees a delivery, so it must not be
        // retired from here on.
        EpochKey added = pins.getSealingKeys(before);
        var unused =
            new GatewayKeys(dataDirectory, context.primitives().random())
                .hold(parameters, added.getEpoch(), added.getPublicKey());
      }
    }
    if (parameters.usesHelper() && pins.getSealingKeysCount() == 0) {
      context.note("This file still needs the aggregator's key. Pin it with --data-dir.");
    }
    context
        .out()
        .println(
            CollectionJson.print(
                CollectionSpec.of(parameters.collection().toBuilder().setPins(pins).build())
                    .toProto()));
  }

  /**
   * Other commands have flags of the same names, so the environment may hold values that were set
   * for those. In particular, NEBULA_DATA_DIR may well be a client's or another server's directory.
   */
  private void dropFlagsMeantForOthers(Parameters parameters) {
    ParseResult typed = spec.commandLine().getParseResult();
    if (parameters.isListed()
        && !typed.hasMatchedOption("--randomness")
        && (gateway != null || dataDirectory != null)) {
      randomness = null;
    }
    if (typed.hasMatchedOption("--data-dir")) {
      gateway = typed.hasMatchedOption("--gateway") ? gateway : null;
    } else if (randomness != null || gateway != null) {
      dataDirectory = null;
    }
  }

  private void pin(Context context, Parameters parameters, KeyConfig key, Pins.Builder pins) {
    if (parameters.usesHelper()) {
      new SealingPins(context, parameters, fromEpoch).add(key.publicKey(), pins);
    } else {
      pins.setGatewayKeys(ByteString.copyFrom(KeyConfig.encodeAll(List.of(key))));
    }
  }

  /** A mistyped directory would get a key of its own, which must not pass for a rotation. */
  private KeyConfig newestKey(Context context, Parameters parameters, Path directory)
      throws IOException {
    List<EpochKey> pinned = parameters.collection().getPins().getSealingKeysList();
    boolean mayBeStranger = pinned.isEmpty() || fromEpoch != null;
    String stranger =
        directory
            + " has none of the keys that "
            + file
            + " pins; check --data-dir, or give --from-epoch to change to another aggregator";
    boolean existed = Files.isDirectory(directory);
    require(existed || Files.notExists(directory), directory + " is not a directory");
    require(existed || mayBeStranger, stranger);
    List<KeyConfig> keys = new GatewayKeys(directory, context.primitives().random()).configs();
    List<ByteString> held = keys.stream().map(KeyConfig::publicKey).toList();
    require(
        mayBeStranger || pinned.stream().map(EpochKey::getPublicKey).anyMatch(held::contains),
        stranger);
    if (!existed) {
      context.note(
          "Made "
              + directory
              + " with a new secret key. Start the aggregator with this --data-dir.");
    }
    if (parameters.usesHelper() && pinned.isEmpty() && keys.size() > 1) {
      context.note(
          "This aggregator has older keys. If a helper already serves this collection with one, pin"
              + " that helper's file instead, since an epoch has one key.");
    }
    return keys.get(0);
  }
}
