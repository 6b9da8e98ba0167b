package nebula.cli.internal.operator;

import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.Logs;
import nebula.servers.internal.Running;
import nebula.sodium.internal.CryptoProvider;
import org.jspecify.annotations.Nullable;

/** A command that serves until it is told to stop. */
public abstract class Daemon extends CryptoAction {
  public static final Duration RELOAD_PERIOD = Running.RELOAD_PERIOD;

  private static final Logger LOG = Logger.getLogger(Daemon.class.getName());

  abstract ServerOptions server();

  abstract void start(Context context, Running running) throws IOException;

  @Override
  protected final void run(Context context) throws IOException, InterruptedException {
    Logs.install(context.err(), server().logStyle, Level.INFO);
    serveUntilStopped(
        running -> {
          announce(crypto, context, running);
          start(context, running);
        });
  }

  /** Names the provider in the log and in a metric. {@code forced} is the flag's value, if any. */
  static void announce(@Nullable CryptoProvider forced, Context context, Running running) {
    CryptoProvider provider = context.providers().crypto();
    Optional<String> failure =
        forced == null ? CryptoProvider.LIBSODIUM.failure() : Optional.empty();
    LOG.info(
        "crypto provider: "
            + provider
            + failure.map(why -> ", because libsodium did not load: " + why).orElse(""));
    running.metrics.gauge(
        "nebula_crypto_provider",
        "1 for the provider that does the public-key operations.",
        "provider",
        () -> Map.of(provider.toString(), 1));
  }

  /** Starts the servers and background jobs of one command. */
  public interface Start {
    void in(Running running) throws IOException;
  }

  /** Returns only if starting fails. On SIGTERM or Ctrl-C it drains, then ends the process. */
  public static void serveUntilStopped(Start start) throws IOException, InterruptedException {
    try (Running running = new Running(Running.Jobs.ON_TIMERS)) {
      start.in(running);
      running.started();
      Runtime.getRuntime()
          .addShutdownHook(new Thread(() -> Runtime.getRuntime().halt(stop(running))));
      LOG.info("ready");
      new CountDownLatch(1).await();
    } catch (Running.DirectoryInUseException e) {
      throw new IOException(e.getMessage() + "; each needs its own --data-dir", e);
    }
  }

  private static int stop(Running running) {
    LOG.info("stopping");
    try {
      running.close();
      LOG.info("stopped");
      return 0;
    } catch (IOException e) {
      LOG.severe("stopped, but not cleanly: " + e.getMessage());
      return 1;
    }
  }
}
