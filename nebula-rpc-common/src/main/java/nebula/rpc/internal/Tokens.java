package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import com.google.common.io.ByteStreams;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.List;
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

  private volatile TokenTable holders = new TokenTable(0);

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
    return holders.holder(digest(token).asBytes());
  }

  /** Reads line by line, since a file may hold a token for each of a million clients. */
  private void read() throws IOException {
    try (FileChannel channel = FileChannel.open(file)) {
      // Every token's line has at least 64 bytes. Lines that are added meanwhile wait for the next
      // reload.
      long size = channel.size();
      TokenTable read = new TokenTable(Math.toIntExact(size / 64));
      BufferedReader lines =
          new BufferedReader(
              new InputStreamReader(
                  ByteStreams.limit(Channels.newInputStream(channel), size), UTF_8));
      int number = 1;
      for (String raw = lines.readLine(); raw != null; raw = lines.readLine(), number++) {
        int comment = raw.indexOf('#');
        String text = (comment < 0 ? raw : raw.substring(0, comment)).replace("\ufeff", "").strip();
        Matcher line = LINE.matcher(text);
        if (line.matches()) {
          read.put(
              HexFormat.of().parseHex(line.group(1)),
              line.group(2) == null
                  ? OptionalLong.empty()
                  : OptionalLong.of(Long.parseLong(line.group(2))));
        } else if (!text.isEmpty()) {
          throw new IllegalArgumentException(
              file + ": line " + number + " is not a token's SHA-256 in hex" + advice);
        }
      }
      holders = read;
    }
  }
}
