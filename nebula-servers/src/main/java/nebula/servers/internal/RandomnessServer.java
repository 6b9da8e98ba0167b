package nebula.servers.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.inject.Inject;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.List;
import nebula.crypto.internal.Primitives;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.Quotas;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Port;
import nebula.storage.internal.journal.Medium;
import org.jspecify.annotations.Nullable;

/** The randomness server, which serves Evaluate and erases the keys of past epochs. */
public final class RandomnessServer {
  public final EpochKeys keys;
  public final int port;

  /** What a randomness server serves, and where. {@code monitoring} is for health and metrics. */
  public record Settings(
      CollectionSource collections,
      Path dataDirectory,
      Quotas.Settings quotas,
      Port port,
      @Nullable Port monitoring) {
    /** Returns the settings for a free port on loopback, with no quotas. */
    public static Settings local(CollectionSource collections, Path dataDirectory) {
      return new Settings(
          collections, dataDirectory, Quotas.Settings.NONE, Port.local("randomness"), null);
    }
  }

  /** Starts a randomness server, which serves until {@code running} is closed. */
  @CanIgnoreReturnValue
  public static RandomnessServer start(Providers providers, Running running, Settings settings)
      throws IOException {
    return providers.compose(
        RandomnessServer.class,
        running,
        binder -> binder.bind(Settings.class).toInstance(settings));
  }

  @Inject
  RandomnessServer(
      Settings settings,
      Running running,
      Medium.Opener opener,
      Primitives primitives,
      Clock clock,
      Ticker ticker)
      throws IOException {
    running.lock(settings.dataDirectory());
    Evaluation evaluation =
        Evaluation.open(
            running,
            settings.dataDirectory(),
            settings.quotas(),
            opener,
            primitives,
            clock,
            ticker);
    keys = evaluation.keys();
    settings.collections().feed(running, keys::add);
    evaluation.keepErasing(running);
    running.monitorOpenly(settings.monitoring());
    Access callers = settings.port().access();
    port =
        running.serve(
            settings.port(),
            List.of(
                new GrpcListener.Service(
                    evaluation.service(), callers, RandomnessService.MAX_REQUEST_BYTES),
                DescribeService.ofRandomness(keys, clock).forCallers(callers)));
  }
}
