package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Ticker;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.InstantSource;
import java.time.ZoneOffset;
import java.util.concurrent.atomic.AtomicReference;
import nebula.cli.internal.Main;
import nebula.cli.internal.common.Context;
import nebula.rpc.internal.Threads;
import nebula.servers.internal.Providers;

/**
 * The nebula command with a clock that a benchmark moves. It is a day ahead while the file {@value
 * #LATER} exists.
 */
public final class SteeredDaemon {
  static final String LATER = "a-day-later";

  private SteeredDaemon() {}

  public static void main(String[] args) {
    AtomicReference<Duration> offset = new AtomicReference<>(Duration.ZERO);
    var unused =
        Threads.every(
            Duration.ofMillis(10),
            "steering",
            () -> offset.set(Duration.ofDays(Files.exists(Path.of(LATER)) ? 1 : 0)));
    InstantSource source = () -> Clock.systemUTC().instant().plus(offset.get());
    // The monotonic clock moves too, or the daemon would take the new day for a jump.
    Ticker ticker =
        new Ticker() {
          @Override
          public long read() {
            return System.nanoTime() + requireNonNull(offset.get()).toNanos();
          }
        };
    Context system = Context.system();
    Providers providers =
        new Providers(
            binder -> binder.bind(Ticker.class).toInstance(ticker),
            binder -> binder.bind(Clock.class).toInstance(source.withZone(ZoneOffset.UTC)));
    System.exit(
        Main.run(
            new Context(
                system.in(), system.out(), system.err(), system.environment(), false, providers),
            args));
  }
}
