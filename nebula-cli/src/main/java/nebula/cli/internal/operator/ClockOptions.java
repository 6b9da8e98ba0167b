package nebula.cli.internal.operator;

import java.time.Duration;
import nebula.cli.internal.common.Context;
import nebula.servers.internal.GuardedClock;
import nebula.servers.internal.Providers;
import nebula.servers.internal.Running;
import picocli.CommandLine.Option;

/** The flag of the daemons that keep their time in a data directory. */
final class ClockOptions {
  @Option(
      names = "--max-downtime",
      paramLabel = "TIME",
      description =
          "At start-up, doubt a clock that is further than this past the last run. Default: 30d.")
  Duration longestDowntime = GuardedClock.DEFAULT_DOWNTIME;

  /** Returns the providers to start a server with, whose clock does not follow a jump. */
  Providers guarded(Context context, Running running) {
    GuardedClock clock = context.providers().guardClock(longestDowntime);
    running.keep(clock);
    return context.providers().goingBy(clock);
  }
}
