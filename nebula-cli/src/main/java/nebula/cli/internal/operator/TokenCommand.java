package nebula.cli.internal.operator;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.security.SecureRandom;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.rpc.internal.Tokens;
import nebula.storage.internal.PrivateFiles;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula token}. */
@Command(
    name = "token",
    description = "Prints a new token, and adds its hash to a server's token file.",
    footer = {"", "Example:", "  nebula token operators.tokens > my.token"})
public final class TokenCommand extends Action {
  @CommandLine.Parameters(
      paramLabel = "FILE",
      description =
          "The file for --tokens or --results-tokens. A running server takes up the change.")
  Path file;

  @Option(
      names = "--quota",
      paramLabel = "N",
      description = "This token's own elements for each collection and epoch; 0 for no limit.")
  @Nullable Long quota;

  @Override
  protected void run(Context context) throws IOException {
    require(quota == null || quota >= 0, "--quota must not be negative");
    String token = Tokens.newToken(new SecureRandom());
    try (FileChannel hashes = PrivateFiles.openOrCreate(file)) {
      hashes.lock();
      ByteBuffer last = ByteBuffer.allocate(1);
      boolean midLine =
          hashes.size() > 0 && hashes.read(last, hashes.size() - 1) == 1 && last.get(0) != '\n';
      PrivateFiles.writeFully(
          hashes,
          US_ASCII.encode(
              (midLine ? "\n" : "")
                  + Tokens.digest(token)
                  + (quota == null ? "" : " " + quota)
                  + "\n"),
          hashes.size());
      hashes.force(true);
    }
    context.out().println(token);
  }
}
