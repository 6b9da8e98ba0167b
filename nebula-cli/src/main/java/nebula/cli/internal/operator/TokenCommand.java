package nebula.cli.internal.operator;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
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
    description = "Prints new tokens, and adds their hashes to a server's token file.",
    footer = {
      "",
      "Examples:",
      "  nebula token operators.tokens > my.token",
      "  nebula token clients.tokens --count 1000 > tokens.txt"
    })
public final class TokenCommand extends Action {
  private static final int MAX_COUNT = 10_000_000;
  private static final int BATCH = 50_000;

  @CommandLine.Parameters(
      paramLabel = "FILE",
      description =
          "The file for --tokens, --results-tokens or --helper-tokens. A running server takes up"
              + " the change.")
  Path file;

  @Option(
      names = "--quota",
      paramLabel = "N",
      description =
          "The token's own elements for each collection and epoch, and at a helper as many records'"
              + " worth of uploads; 0 for no limit.")
  @Nullable Long quota;

  @Option(
      names = "--count",
      paramLabel = "N",
      description = "How many tokens to make, one on each line. Default: 1.")
  int count = 1;

  @Override
  protected void run(Context context) throws IOException {
    require(quota == null || quota >= 0, "--quota must not be negative");
    require(
        count >= 1 && count <= MAX_COUNT,
        "--count must be from 1 to " + MAX_COUNT + ", not " + count);
    SecureRandom random = new SecureRandom();
    for (int made = 0; made < count && !context.out().checkError(); made += BATCH) {
      List<String> tokens =
          Stream.generate(() -> Tokens.newToken(random))
              .limit(Math.min(BATCH, count - made))
              .toList();
      store(tokens);
      context.out().println(String.join(System.lineSeparator(), tokens));
    }
  }

  /** A token is printed only once its hash is on disk. */
  private void store(List<String> tokens) throws IOException {
    String ending = (quota == null ? "" : " " + quota) + "\n";
    String lines =
        tokens.stream().map(token -> Tokens.digest(token) + ending).collect(Collectors.joining());
    try (FileChannel hashes = PrivateFiles.openOrCreate(file)) {
      hashes.lock();
      ByteBuffer last = ByteBuffer.allocate(1);
      boolean midLine =
          hashes.size() > 0 && hashes.read(last, hashes.size() - 1) == 1 && last.get(0) != '\n';
      PrivateFiles.writeFully(
          hashes, US_ASCII.encode((midLine ? "\n" : "") + lines), hashes.size());
      hashes.force(true);
    }
  }
}
