package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Holds the tokens that a server accepts. Each line of their file has the SHA-256 of one token, and
 * perhaps that token's quota.
 */
public final class Tokens {
  private static final Pattern LINE =
      Pattern.compile("([0-9a-fA-F]{64})(?:\\s+([0-9]{1,18}))?(?:\\s+-)?");

  private final Path file;
  private final String advice;
  private final WatchedFiles watched;

  /**
   * Holders are looked up by digest, so the time that a lookup takes says nothing about any token.
   */
  private volatile Map<HashCode, Caller> holders = Map.of();

  public Tokens(Path file) throws IOException {
    this(file, "");
  }

  /** The caller's {@code advice} ends the error for a malformed line, on every reload too. */
  public Tokens(Path file, String advice) throws IOException {
    this.advice = advice;
    this.file = file;
    watched = new WatchedFiles(List.of(file));
    reload();
  }

  public static String newToken(SecureRandom random) {
    byte[] bytes = new byte[32];
    random.nextBytes(bytes);
    return HexFormat.of().formatHex(bytes);
  }

  public static HashCode digest(String token) {
    return Hashing.sha256().hashString(token, UTF_8);
  }

  /** Takes up a changed file. If the file is malformed, the tokens stay as they were. */
  public void reload() throws IOException {
    watched.ifChanged(this::read);
  }

  Optional<Caller> holder(String token) {
    return Optional.ofNullable(holders.get(digest(token)));
  }

  private void read() throws IOException {
    Map<HashCode, Caller> read = new HashMap<>();
    List<String> lines =
        new String(Files.readAllBytes(file), UTF_8)
            .replace("\ufeff", "")
            .lines()
            .map(line -> line.replaceFirst("#.*", "").strip())
            .toList();
    for (int i = 0; i < lines.size(); i++) {
      Matcher line = LINE.matcher(lines.get(i));
      if (line.matches()) {
        byte[] digest = HexFormat.of().parseHex(line.group(1));
        read.put(
            HashCode.fromBytes(digest),
            Caller.of(
                digest,
                line.group(2) == null
                    ? OptionalLong.empty()
                    : OptionalLong.of(Long.parseLong(line.group(2)))));
      } else if (!lines.get(i).isEmpty()) {
        throw new IllegalArgumentException(
            file + ": line " + (i + 1) + " is not a token's SHA-256 in hex" + advice);
      }
    }
    holders = read;
  }
}
