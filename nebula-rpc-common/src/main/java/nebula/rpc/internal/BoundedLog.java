package nebula.rpc.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Duration;
import java.util.logging.Level;
import java.util.logging.Logger;
import org.jspecify.annotations.Nullable;

/**
 * Logs one kind of event that callers or a fault can repeat without end. It writes the first at
 * once, and then at most one line in each {@link #PERIOD}, which says how many were left out.
 */
public final class BoundedLog {
  static final Duration PERIOD = Duration.ofSeconds(10);

  private final Logger logger;
  private final Ticker ticker;

  @GuardedBy("this")
  private long nextLine;

  @GuardedBy("this")
  private long leftOut;

  public BoundedLog(Logger logger) {
    this(logger, Ticker.systemTicker());
  }

  public BoundedLog(Logger logger, Ticker ticker) {
    this.logger = logger;
    this.ticker = ticker;
    nextLine = ticker.read();
  }

  /** Says whether a line would be written now. */
  synchronized boolean isDue() {
    return ticker.read() - nextLine >= 0;
  }

  public void warning(String message) {
    log(Level.WARNING, message, null);
  }

  public void log(Level level, String message, @Nullable Throwable thrown) {
    long skipped;
    synchronized (this) {
      long now = ticker.read();
      if (now - nextLine < 0) {
        leftOut++;
        return;
      }
      nextLine = now + PERIOD.toNanos();
      skipped = leftOut;
      leftOut = 0;
    }
    logger.log(
        level,
        skipped == 0 ? message : message + " (and " + skipped + " more since the last such line)",
        thrown);
  }
}
