import java.nio.file.Path;
import nebula.telemetry.Telemetry;

/** Usage: TelemetryApp COLLECTIONS ID HELPER STATE [VALUE] */
public final class TelemetryApp {
  private TelemetryApp() {}

  public static void main(String[] args) {
    try (Telemetry telemetry =
        Telemetry.builder(Path.of(args[0]))
            .helper(args[2])
            .stateDirectory(Path.of(args[3]))
            .build()) {
      if (args.length > 4) {
        telemetry.report(args[1], args[4]);
      }
    }
  }
}
