package example;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import nebula.telemetry.Spending;
import nebula.telemetry.Telemetry;

/**
 * A toy notebook that reports its theme, how many notes are written, and whether it is searched.
 */
public final class Notes {
  private static final String USAGE =
      "usage: Notes COLLECTIONS HELPER_URL STATE_DIRECTORY"
          + " [light | dark | write=TEXT | search=TEXT | opt-out | opt-in | privacy]...";

  private final Telemetry telemetry;
  private final List<String> notes = new ArrayList<>();

  Notes(Telemetry telemetry) {
    this.telemetry = telemetry;
  }

  /** Declares the metrics. The app and its unit test share this. */
  static Telemetry.Builder metrics(Path collections) {
    return Telemetry.builder(collections).counter("notes").flag("searched");
  }

  void useTheme(String theme) {
    telemetry.report("theme", theme);
  }

  void write(String note) {
    notes.add(note);
    telemetry.increment("notes");
  }

  List<String> search(String text) {
    telemetry.setFlag("searched");
    return notes.stream().filter(note -> note.contains(text)).toList();
  }

  /** Returns what a settings screen would say about telemetry. */
  String privacy() {
    StringBuilder text = new StringBuilder("Telemetry is ");
    text.append(telemetry.isEnabled() ? "on." : "off.");
    for (String id : List.of("theme", "notes", "searched")) {
      Spending spending = telemetry.spending(id);
      text.append(
          "%n%s spends epsilon %s per %,d seconds."
              .formatted(id, spending.epsilon(), spending.epochLength().toSeconds()));
    }
    return text.toString();
  }

  private void perform(String action) {
    String text = action.substring(action.indexOf('=') + 1);
    switch (action.split("=", 2)[0]) {
      case "light", "dark" -> useTheme(action);
      case "write" -> write(text);
      case "search" -> System.out.println(search(text));
      case "opt-out" -> telemetry.setEnabled(false);
      case "opt-in" -> telemetry.setEnabled(true);
      case "privacy" -> System.out.println(privacy());
      default -> throw new IllegalArgumentException(USAGE);
    }
  }

  /** Runs the app once. A test can pass a clock of its own, to reach the next epoch. */
  public static void run(Clock clock, List<String> arguments) throws IOException {
    try (Telemetry telemetry =
        metrics(Path.of(arguments.get(0)))
            .helper(arguments.get(1))
            .stateDirectory(Path.of(arguments.get(2)))
            .listener(fault -> System.err.println("telemetry: " + fault.getMessage()))
            .clock(clock)
            .build()) {
      arguments.subList(3, arguments.size()).forEach(new Notes(telemetry)::perform);
    }
  }

  public static void main(String[] arguments) throws IOException {
    if (arguments.length < 3) {
      System.err.println(USAGE);
      System.exit(2);
    }
    run(Clock.systemUTC(), List.of(arguments));
  }
}
