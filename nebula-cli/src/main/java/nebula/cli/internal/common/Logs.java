package nebula.cli.internal.common;

import com.google.common.base.Throwables;
import com.google.gson.JsonObject;
import java.io.PrintWriter;
import java.time.temporal.ChronoUnit;
import java.util.Arrays;
import java.util.Locale;
import java.util.logging.Level;
import java.util.logging.LogManager;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;
import org.jspecify.annotations.Nullable;

/** Writes Nebula's log records, one a line. */
public final class Logs extends java.util.logging.Handler {
  private final PrintWriter destination;
  private final Style style;

  /** How a record is written. */
  public enum Style {
    PLAIN,
    JSON;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  private Logs(PrintWriter destination, Style style) {
    this.destination = destination;
    this.style = style;
  }

  /**
   * The JDK's own manager drops its handlers when shutdown begins, and with them the log of the
   * drain.
   */
  public static final class LastingManager extends LogManager {
    @Override
    public void reset() {}
  }

  /** Takes the place of all other handlers. */
  public static void install(PrintWriter destination, Style style, Level level) {
    Logger root = Logger.getLogger("");
    Arrays.stream(root.getHandlers()).forEach(root::removeHandler);
    root.setLevel(level);
    root.addHandler(new Logs(destination, style));
  }

  @Override
  public void publish(LogRecord record) {
    // Libraries put peers' addresses and bytes in their messages. Of those, only the fact of a
    // severe one is kept.
    boolean ours = String.valueOf(record.getLoggerName()).startsWith("nebula.");
    if (!ours && !record.getLevel().equals(Level.SEVERE)) {
      return;
    }
    String message =
        (ours ? record.getMessage() : "an error in " + record.getLoggerName())
            + origin(record.getThrown());
    String time = record.getInstant().truncatedTo(ChronoUnit.MILLIS).toString();
    if (style == Style.JSON) {
      JsonObject line = new JsonObject();
      line.addProperty("time", time);
      line.addProperty("level", record.getLevel().getName());
      line.addProperty("message", message);
      destination.println(Json.line(line));
    } else {
      destination.println(
          time + " " + record.getLevel().getName() + " " + SafeText.forTerminal(message));
    }
  }

  @Override
  public void flush() {
    destination.flush();
  }

  @Override
  public void close() {
    flush();
  }

  /** The type and place of an exception. Its text could quote anything. */
  private static String origin(@Nullable Throwable thrown) {
    if (thrown == null) {
      return "";
    }
    Throwable root = Throwables.getRootCause(thrown);
    return ": "
        + root.getClass().getName()
        + " at "
        + Arrays.stream(root.getStackTrace())
            .limit(8)
            .map(String::valueOf)
            .collect(Collectors.joining(" < "));
  }
}
