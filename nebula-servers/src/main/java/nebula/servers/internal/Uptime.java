package nebula.servers.internal;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;

/** The time since the machine started. Unlike the JVM's monotonic clock, it counts a suspension. */
interface Uptime {
  /** Returns nothing on a system that does not tell. */
  Optional<Duration> read();

  /** Reads it as Linux tells it. */
  static Optional<Duration> ofSystem() {
    try {
      String seconds = Files.readString(Path.of("/proc/uptime")).split(" ", 2)[0];
      return Optional.of(Duration.ofMillis((long) (1000 * Double.parseDouble(seconds))));
    } catch (IOException | NumberFormatException e) {
      return Optional.empty();
    }
  }
}
