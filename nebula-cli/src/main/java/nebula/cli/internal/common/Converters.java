package nebula.cli.internal.common;

import com.google.common.net.HostAndPort;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.format.DateTimeParseException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.client.internal.transport.Endpoint;
import nebula.results.internal.EpochChoice;
import picocli.CommandLine.TypeConversionException;

/** Reads the values of flags. */
public final class Converters {
  private static final Pattern DURATION = Pattern.compile("([0-9]{1,9})([smhdw])");

  private Converters() {}

  public static Duration duration(String text) {
    Matcher match = DURATION.matcher(text);
    if (!match.matches()) {
      throw new TypeConversionException(
          "'" + text + "' is not a duration such as 90s, 15m, 12h or 7d");
    }
    long amount = Long.parseLong(match.group(1));
    return switch (match.group(2)) {
      case "s" -> Duration.ofSeconds(amount);
      case "m" -> Duration.ofMinutes(amount);
      case "h" -> Duration.ofHours(amount);
      case "d" -> Duration.ofDays(amount);
      default -> Duration.ofDays(7 * amount);
    };
  }

  /** An empty path would mean the working directory, and is more likely an unset variable. */
  public static Path path(String text) {
    if (text.isEmpty()) {
      throw new TypeConversionException("the path is empty");
    }
    return Path.of(text);
  }

  public static Instant instant(String text) {
    try {
      return Instant.parse(text.contains("T") ? text : text + "T00:00:00Z");
    } catch (DateTimeParseException e) {
      throw new TypeConversionException(
          "'" + text + "' is not a time such as 2027-01-04 or 2027-01-04T09:00:00Z");
    }
  }

  public static EpochChoice epoch(String text) {
    try {
      return EpochChoice.parse(text);
    } catch (IllegalArgumentException e) {
      throw new TypeConversionException(String.valueOf(e.getMessage()));
    }
  }

  /** HOST:PORT, or a port alone for loopback. */
  public static InetSocketAddress listenAddress(String text) throws UnknownHostException {
    HostAndPort parsed;
    try {
      parsed =
          Endpoint.parse(text.matches(":?[0-9]+") ? "127.0.0.1:" + text.replace(":", "") : text);
    } catch (IllegalArgumentException e) {
      throw new TypeConversionException(String.valueOf(e.getMessage()));
    }
    InetSocketAddress address = new InetSocketAddress(parsed.getHost(), parsed.getPort());
    if (address.isUnresolved()) {
      throw new UnknownHostException("the host '" + parsed.getHost() + "' cannot be resolved");
    }
    return address;
  }
}
