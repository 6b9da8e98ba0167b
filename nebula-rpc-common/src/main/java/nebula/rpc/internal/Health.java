package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Duration;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Supplier;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Why a daemon refuses honest reports, if it does. Each cause shows in the gauge {@code
 * nebula_refusing} and in the log at a bounded rate, and most make {@code /healthz} say 503.
 *
 * <p>A detail goes to the log alone, since anyone may ask {@code /healthz}. Like every log line, it
 * must hold no key, hidden value, tag or client's address.
 */
public final class Health {
  /** How long a cause stands after a refusal. It outlasts the usual time between two scrapes. */
  static final Duration LINGER = Duration.ofSeconds(75);

  static final Duration REMINDER = Duration.ofMinutes(5);

  private static final Logger LOG = Logger.getLogger(Health.class.getName());

  /** The name of a cause, in lower case, is the gauge's label. */
  public enum Cause {
    STORAGE("storage is failing", true),
    MEMORY("memory is full", true),
    CLOCK("the clock is in doubt", true),
    UPSTREAM("the next server cannot be reached", true),
    CERTIFICATE("a certificate is not valid", true),

    /**
     * A limit on connections, calls or callers is reached. Any caller can bring this about, and a
     * probe that then restarted the daemon would help that caller, so it leaves /healthz alone.
     */
    BUSY("a limit on connections, calls or callers is reached", false);

    private final String summary;
    private final boolean failsProbe;

    Cause(String summary, boolean failsProbe) {
      this.summary = summary;
      this.failsProbe = failsProbe;
    }
  }

  private final Ticker ticker;
  private final Map<Cause, State> states = new EnumMap<>(Cause.class);

  Health(Ticker ticker) {
    this.ticker = ticker;
    for (Cause cause : Cause.values()) {
      states.put(cause, new State(cause));
    }
  }

  /** Notes one refusal. Its cause stands for {@link #LINGER}, or until {@link #recovered}. */
  public void refused(Cause cause, String detail) {
    State state = state(cause);
    state.lastRefusal = ticker.read();
    state.log(detail);
  }

  /** Ends what {@link #refused} began, for a caller that knows that the cause is gone. */
  public void recovered(Cause cause) {
    state(cause).lastRefusal = null;
  }

  /**
   * Adds a lasting condition, which stands for as long as {@code detail} gives one. A listener's
   * event loop may ask, so {@code detail} must not block.
   */
  public void watch(Cause cause, Supplier<Optional<String>> detail) {
    state(cause).conditions.add(detail);
  }

  /** Returns the text of a 503 from {@code /healthz}, and logs the conditions that stand. */
  public Optional<String> trouble() {
    String summaries =
        Arrays.stream(Cause.values())
            .filter(cause -> state(cause).stands() && cause.failsProbe)
            .map(cause -> cause.summary)
            .collect(Collectors.joining("; "));
    return summaries.isEmpty() ? Optional.empty() : Optional.of(summaries);
  }

  Map<String, Integer> gauge() {
    Map<String, Integer> values = new HashMap<>();
    states.forEach(
        (cause, state) ->
            values.put(cause.name().toLowerCase(Locale.ROOT), state.stands() ? 1 : 0));
    return values;
  }

  private State state(Cause cause) {
    return requireNonNull(states.get(cause));
  }

  private final class State {
    final List<Supplier<Optional<String>>> conditions = new CopyOnWriteArrayList<>();
    volatile @Nullable Long lastRefusal;

    private final Cause cause;
    private final BoundedLog lines = new BoundedLog(LOG, ticker);

    @GuardedBy("this")
    private Optional<String> logged = Optional.empty();

    @GuardedBy("this")
    private long loggedAt;

    State(Cause cause) {
      this.cause = cause;
    }

    boolean stands() {
      Optional<String> detail =
          conditions.stream().flatMap(condition -> condition.get().stream()).findFirst();
      logCondition(detail);
      Long last = lastRefusal;
      return detail.isPresent() || (last != null && ticker.read() - last < LINGER.toNanos());
    }

    /** A condition is logged when it begins or changes, and after that only as a reminder. */
    private synchronized void logCondition(Optional<String> detail) {
      boolean news = !detail.equals(logged) || ticker.read() - loggedAt >= REMINDER.toNanos();
      if (news && (detail.isEmpty() || lines.isDue())) {
        detail.ifPresentOrElse(
            this::log, () -> logged.ifPresent(over -> LOG.info("no longer: " + cause.summary)));
        logged = detail;
        loggedAt = ticker.read();
      }
    }

    void log(String detail) {
      lines.warning(cause.summary + ": " + detail);
    }
  }
}
