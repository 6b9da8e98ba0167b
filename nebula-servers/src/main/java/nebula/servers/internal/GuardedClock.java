package nebula.servers.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.logging.Logger;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Threads;
import nebula.servers.internal.ClockFiles.Reading;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;

/**
 * The time that a daemon goes by. Time closes epochs and erases keys, uploads and results for good,
 * so this follows the system's clock only while that keeps step with the monotonic one. After a
 * jump it counts on from the last time that it trusted, until the system's clock comes back or the
 * jump is explained: by a suspension, by downtime, by being small and lasting, or by the operator.
 * It is thread-safe, and reading it takes no lock.
 */
public final class GuardedClock implements InstantSource, Closeable {
  public static final Duration DEFAULT_DOWNTIME = Duration.ofDays(30);

  /** A step of this size is what synchronizing a clock does, and is followed at once. */
  static final Duration TOLERANCE = Duration.ofSeconds(10);

  /** A jump of this size is followed once it has lasted for {@link #PATIENCE}. */
  static final Duration SMALL_JUMP = Duration.ofHours(1);

  static final Duration PATIENCE = Duration.ofMinutes(5);

  private static final Duration STORING_PERIOD = Duration.ofMinutes(1);
  private static final Logger LOG = Logger.getLogger(GuardedClock.class.getName());

  private final InstantSource system;
  private final Ticker ticker;
  private final Uptime uptime;
  private final Duration longestDowntime;

  // These change while holding this. They are volatile so that readers take no lock.
  private volatile Anchor anchor;
  private volatile @Nullable Jump jump;
  private volatile @Nullable ClockFiles files;

  @GuardedBy("this")
  private final List<Threads.Job> onAccept = new ArrayList<>();

  /** Whether the anchor is a stored time, after which the daemon may have been down. */
  @GuardedBy("this")
  private boolean mayHaveBeenDown;

  /** The ticks at which a reading is next stored. */
  @GuardedBy("this")
  private long storingDue;

  /** The last time that was trusted, with what the two steady clocks said then. */
  private record Anchor(Instant time, long ticks, Optional<Duration> uptime) {
    Instant at(long laterTicks) {
      return time.plusNanos(laterTicks - ticks);
    }
  }

  /** How far the system's clock is ahead, and the ticks at which it was first seen there. */
  private record Jump(Duration offset, long since) {
    boolean isSmall() {
      return offset.abs().compareTo(SMALL_JUMP) <= 0;
    }
  }

  GuardedClock(InstantSource system, Ticker ticker, Uptime uptime, Duration longestDowntime) {
    this.system = system;
    this.ticker = ticker;
    this.uptime = uptime;
    this.longestDowntime = longestDowntime;
    anchor = new Anchor(system.instant(), ticker.read(), uptime.read());
    storingDue = anchor.ticks();
  }

  @Override
  public Instant instant() {
    Instant claimed = system.instant();
    Instant counted = anchor.at(ticker.read());
    return agree(claimed, counted) ? claimed : counted;
  }

  /** Shows a jump in the daemon's metrics, and one that waits for the operator in its health. */
  void report(Metrics metrics) {
    metrics.gauge(
        "nebula_clock_offset_seconds",
        "How far a clock that has jumped is ahead of the time that the daemon goes by.",
        "clock",
        () ->
            Map.of(
                "system",
                Optional.ofNullable(jump).map(Jump::offset).orElse(Duration.ZERO).toSeconds()));
    metrics
        .health()
        .watch(
            Health.Cause.CLOCK,
            () -> Optional.ofNullable(jump).filter(its -> !its.isSmall()).map(this::advice));
  }

  /** Carries on from the time that the last run stored. The caller has locked the directory. */
  synchronized void restoreFrom(Path directory) throws IOException {
    ClockFiles found = new ClockFiles(directory);
    Optional<Reading> last = found.read();
    files = found;
    if (last.isPresent()) {
      Reading then = last.get();
      // A restart must not turn a jump that was in doubt into downtime.
      boolean stillAhead =
          then.system().isAfter(then.own().plus(TOLERANCE))
              && system.instant().isAfter(then.system().minus(TOLERANCE));
      mayHaveBeenDown = !stillAhead;
      anchor = new Anchor(then.own(), ticker.read(), uptime.read());
    }
    judge(isAccepted(found));
  }

  /** Runs a job whenever the operator says that the system's clock is right. */
  synchronized void onAccept(Threads.Job job) {
    onAccept.add(job);
  }

  /** Compares the clocks. It is called about once a second, from when the daemon has started. */
  synchronized void check() throws IOException {
    ClockFiles kept = files;
    if (kept != null && kept.accepted().isPresent()) {
      if (isAccepted(kept)) {
        judge(true);
        LOG.info("the operator says that the system's clock is right");
        for (Threads.Job job : onAccept) {
          job.run();
        }
      } else {
        LOG.warning("the system's clock has jumped since it was accepted; accept it again");
      }
      kept.clearAcceptance();
    }
    judge(false);
    if (ticker.read() - storingDue >= 0) {
      storingDue = ticker.read() + STORING_PERIOD.toNanos();
      store();
    }
  }

  @Override
  public synchronized void close() {
    try {
      store();
    } catch (IOException e) {
      LOG.warning("the time of stopping was not stored: " + e.getMessage());
    }
  }

  @GuardedBy("this")
  private void judge(boolean accepted) {
    Anchor now = new Anchor(system.instant(), ticker.read(), uptime.read());
    Duration offset = Duration.between(anchor.at(now.ticks()), now.time());
    Jump before = jump;
    Jump seen =
        before != null && isTolerable(before.offset().minus(offset))
            ? before
            : new Jump(offset, now.ticks());
    if (isTolerable(offset)) {
      if (before != null) {
        LOG.info("the system's clock is back");
      }
      follow(now);
    } else if (mayHaveBeenDown && !offset.isNegative() && offset.compareTo(longestDowntime) <= 0) {
      follow(now);
    } else if (accepted || wasSuspended(now) || hasLasted(seen, now)) {
      LOG.warning("following the system's clock, which " + describe(seen));
      follow(now);
    } else if (!seen.equals(before)) {
      if (before == null && seen.isSmall()) {
        LOG.warning(advice(seen));
      }
      jump = seen;
      storingDue = now.ticks();
    }
  }

  @GuardedBy("this")
  private void follow(Anchor now) {
    if (jump != null || mayHaveBeenDown) {
      storingDue = now.ticks();
    }
    anchor = now;
    jump = null;
    mayHaveBeenDown = false;
  }

  private boolean wasSuspended(Anchor now) {
    Anchor then = anchor;
    return then.uptime()
        .flatMap(earlier -> now.uptime().map(later -> then.time().plus(later).minus(earlier)))
        .filter(counted -> agree(now.time(), counted))
        .isPresent();
  }

  private static boolean hasLasted(Jump seen, Anchor now) {
    return seen.isSmall() && now.ticks() - seen.since() >= PATIENCE.toNanos();
  }

  /** The operator's word holds for the clock that the operator saw, through a daemon's downtime. */
  private boolean isAccepted(ClockFiles kept) throws IOException {
    Instant now = system.instant();
    return kept.accepted()
        .filter(then -> now.isAfter(then.minus(TOLERANCE)))
        .filter(then -> now.isBefore(then.plus(longestDowntime).plus(TOLERANCE)))
        .isPresent();
  }

  @GuardedBy("this")
  private void store() throws IOException {
    ClockFiles kept = files;
    if (kept != null) {
      kept.write(new Reading(instant(), system.instant()));
    }
  }

  private static boolean agree(Instant one, Instant other) {
    return isTolerable(Duration.between(one, other));
  }

  private static boolean isTolerable(Duration offset) {
    return offset.abs().compareTo(TOLERANCE) <= 0;
  }

  private static String describe(Jump seen) {
    Duration size = seen.offset().abs().plusMillis(500);
    ChronoUnit unit =
        size.toDays() > 1
            ? ChronoUnit.DAYS
            : size.toHours() > 1 ? ChronoUnit.HOURS : ChronoUnit.SECONDS;
    return "is about "
        + Words.duration(size.truncatedTo(unit))
        + (seen.offset().isNegative() ? " behind" : " ahead of")
        + " the daemon's own time";
  }

  private String advice(Jump seen) {
    ClockFiles kept = files;
    return "the system's clock "
        + describe(seen)
        + (seen.isSmall()
            ? ", and is followed if it stays so for " + Words.duration(PATIENCE)
            : ", and is not followed. Set it right, or if it is right, "
                + (kept == null
                    ? "restart the daemon"
                    : "accept it with nebula clock for " + kept.directory()));
  }
}
