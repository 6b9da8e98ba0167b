package nebula.cli.internal.operator;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.HexFormat;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.protocol.internal.ohttp.KeyConfig;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula gateway-keys}. */
@Command(
    name = "gateway-keys",
    description =
        "Lists, rotates and retires the gateway's keys. A running aggregator takes up the change.",
    footer = {
      "",
      "Examples:",
      "  nebula gateway-keys --data-dir data --rotate",
      "  nebula gateway-keys --data-dir data --retire 1"
    })
public final class GatewayKeysCommand extends Action {
  @Option(
      names = "--data-dir",
      required = true,
      paramLabel = "DIR",
      description = "The aggregator's data directory.")
  Path dataDirectory;

  @Option(
      names = "--rotate",
      description = "Add a key, which new pins will use. Older keys stay valid.")
  boolean rotate;

  @Option(
      names = "--retire",
      paramLabel = "ID",
      description = "Erase a key. Clients that pin it can no longer report.")
  @Nullable Integer retire;

  @Override
  protected void run(Context context) throws IOException {
    require(Files.isDirectory(dataDirectory), dataDirectory + " is not a directory");
    GatewayKeys keys = new GatewayKeys(dataDirectory, new SecureRandom());
    if (rotate) {
      keys.rotate();
      context.note(
          "A dummy covers only the reports under its own key. While apps with either key report"
              + " through a relay, run nebula dummies once for each pinned file, each with a"
              + " --data-dir of its own.");
    }
    if (retire != null) {
      keys.retire(retire);
    }
    for (KeyConfig key : keys.configs()) {
      context
          .out()
          .println(
              key.id()
                  + "  "
                  + HexFormat.of().formatHex(key.publicKey().toByteArray())
                  + (key.equals(keys.configs().get(0)) ? "  newest" : ""));
    }
  }
}
