package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Ticker;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.InstantSource;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import nebula.cli.internal.Main;
import nebula.cli.internal.common.Context;
import nebula.rpc.internal.Threads;
import nebula.servers.internal.Providers;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.journal.Medium;

/**
 * The nebula command with a clock and a disk that a benchmark steers. The clock is a day ahead
 * while the file {@value #LATER} exists, and journals fail while the file {@link #failingDisk}
 * does.
 */
public final class SteeredDaemon {
  static final String LATER = "a-day-later";

  /** This system property plants a leak of everything that a soak follows. */
  static final String LEAK = "nebula.leak";

  private SteeredDaemon() {}

  /** Returns the name of the file that makes this command's disk fail. */
  static String failingDisk(String command) {
    return command + "-disk-fails";
  }

  private static void plantLeaks(Path data) {
    List<Object> kept = new ArrayList<>();
    var unused =
        Threads.every(
            Duration.ofSeconds(1),
            "leaking",
            () -> {
              Path file = Files.createTempFile(PrivateFiles.createDirectories(data), "leak", "");
              Files.write(file, new byte[32 << 10]);
              kept.add(FileChannel.open(file));
              kept.add(new byte[256 << 10]);
              kept.add(ByteBuffer.allocateDirect(1 << 20));
              kept.add(Threads.every(Duration.ofDays(1), "leak " + kept.size(), () -> {}));
            });
  }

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
            binder -> binder.bind(Clock.class).toInstance(source.withZone(ZoneOffset.UTC)),
            binder ->
                binder
                    .bind(Medium.Opener.class)
                    .toInstance(
                        file ->
                            new FailingMedium(Medium.ofFile(file), Path.of(failingDisk(args[0])))));
    if (Boolean.getBoolean(LEAK)) {
      plantLeaks(Path.of(args[List.of(args).indexOf("--data-dir") + 1]));
    }
    System.exit(
        Main.run(
            new Context(
                system.in(), system.out(), system.err(), system.environment(), false, providers),
            args));
  }
}
