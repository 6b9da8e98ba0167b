package app;

import java.nio.file.Path;
import java.time.Clock;
import java.time.Instant;
import java.time.ZoneOffset;
import nebula.telemetry.Telemetry;

/** Usage: Report HELPER TIME */
public final class Report {
  private Report() {}

  public static void main(String[] args) {
    try (Telemetry telemetry =
        Telemetry.builder(Path.of("collections"))
            .helper(args[0])
            .stateDirectory(Path.of("state"))
            .clock(Clock.fixed(Instant.parse(args[1]), ZoneOffset.UTC))
            .listener(Throwable::printStackTrace)
            .build()) {
      telemetry.report("theme", "dark");
      telemetry.report("version", "1.2");
    }
  }
}
