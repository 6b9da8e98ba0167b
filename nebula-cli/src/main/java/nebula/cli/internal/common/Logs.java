package nebula.cli.internal.common;

import com.google.common.base.Throwables;
import com.google.gson.JsonObject;
import io.grpc.StatusRuntimeException;
import java.io.EOFException;
import java.io.PrintWriter;
import java.time.temporal.ChronoUnit;
import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.logging.Level;
import java.util.logging.LogManager;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import java.util.zip.ZipException;
import nebula.rpc.internal.BoundedLog;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;
import org.jspecify.annotations.Nullable;

/** Writes Nebula's log records, one a line. */
public final class Logs extends java.util.logging.Handler {
  private static final Logger LOG = Logger.getLogger(Logs.class.getName());

  private final BoundedLog malformed = new BoundedLog(LOG);
  private final Map<String, BoundedLog> libraries = new ConcurrentHashMap<>();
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
    if (!String.valueOf(record.getLoggerName()).startsWith("nebula.")) {
      publishForLibrary(record);
      return;
    }
    String message = record.getMessage() + origin(record.getThrown());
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

  /**
   * Libraries put peers' addresses and bytes in their messages, and any caller can make them log.
   * So only the fact of a severe record is kept, at a bounded rate.
   */
  private void publishForLibrary(LogRecord record) {
    if (!record.getLevel().equals(Level.SEVERE)) {
      return;
    }
    String library = String.valueOf(record.getLoggerName());
    if (library.startsWith("io.grpc.") && isOfAMalformedMessage(record.getThrown())) {
      malformed.warning("a caller sent a gRPC message that is malformed or too long");
    } else {
      libraries
          .computeIfAbsent(library, unused -> new BoundedLog(LOG))
          .log(Level.SEVERE, "an error in " + library, record.getThrown());
    }
  }

  /** gRPC ends such a call by itself, and then logs what its parser or decompressor threw. */
  private static boolean isOfAMalformedMessage(@Nullable Throwable thrown) {
    return thrown != null
        && Throwables.getCausalChain(thrown).stream()
            .anyMatch(
                cause ->
                    cause instanceof StatusRuntimeException
                        || cause instanceof ZipException
                        || cause instanceof EOFException);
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
