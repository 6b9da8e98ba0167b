package nebula.servers.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.inject.Inject;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.crypto.internal.Primitives;
import nebula.helper.internal.Helper;
import nebula.helper.internal.delivery.GrpcDestination;
import nebula.helper.internal.service.UploadService;
import nebula.protocol.internal.collection.Parameters;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Connect;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.UnaryService;
import nebula.storage.internal.journal.Medium;
import org.jspecify.annotations.Nullable;

/**
 * The helper, which serves Evaluate and Upload on a gRPC port and a web port, and delivers to one
 * aggregator.
 */
public final class HelperServer {
  public final Helper helper;
  public final EpochKeys keys;
  public final int port;
  public final int webPort;
  public final Optional<Integer> monitoringPort;

  private final Evaluation evaluation;

  /**
   * What a helper serves, and where.
   *
   * @param aggregator opens the connection that deliveries take, which the server then owns
   * @param port the port for gRPC, whose limit on threads also holds for sealing
   * @param web the port for the Connect protocol
   * @param monitoring the port for health and metrics, if there is one
   */
  public record Settings(
      CollectionSource collections,
      Path dataDirectory,
      Supplier<Endpoint> aggregator,
      Quotas.Settings quotas,
      Port port,
      Port web,
      @Nullable Port monitoring) {
    /** Returns the settings for free ports on loopback, with no quotas. */
    public static Settings local(
        CollectionSource collections, Path dataDirectory, String aggregatorAddress) {
      return new Settings(
          collections,
          dataDirectory,
          () -> new Endpoint("aggregator", aggregatorAddress, Connections.DEFAULT, null),
          Quotas.Settings.NONE,
          Port.local("helper").with(Limits.MANY_SMALL_CALLS),
          Port.local("web").with(Limits.MANY_SMALL_CALLS),
          null);
    }

    /** Returns these settings with other quotas, for the callers that {@code access} lets in. */
    public Settings with(Access access, Quotas.Settings others) {
      return new Settings(
          collections,
          dataDirectory,
          aggregator,
          others,
          port.with(access),
          web.with(access),
          monitoring);
    }
  }

  /** Starts a helper, which serves until {@code running} is closed. */
  @CanIgnoreReturnValue
  public static HelperServer start(Providers providers, Running running, Settings settings)
      throws IOException {
    return providers.compose(
        HelperServer.class, running, binder -> binder.bind(Settings.class).toInstance(settings));
  }

  @Inject
  HelperServer(
      Settings settings,
      Running running,
      Medium.Opener opener,
      Primitives primitives,
      Clock clock,
      Ticker ticker)
      throws IOException {
    Endpoint aggregator = settings.aggregator().get();
    running.own(aggregator::close);
    running.lock(settings.dataDirectory());
    evaluation =
        Evaluation.open(
            running,
            settings.dataDirectory(),
            settings.quotas(),
            opener,
            primitives,
            clock,
            ticker);
    keys = evaluation.keys();
    helper =
        running.own(
            new Helper(
                new Helper.Settings(
                    settings.dataDirectory(),
                    opener,
                    primitives,
                    clock,
                    new GrpcDestination(aggregator),
                    settings.port().limits().threads(),
                    running.metrics)));
    // Closing the helper waits for a delivery, which must not go on trying an absent aggregator.
    running.own(aggregator::close);
    settings.collections().feed(running, new Served(helper, keys, running.jobs));
    evaluation.keepErasing(running);
    // The metrics count uploads exactly, so no web page may reach them.
    monitoringPort =
        settings.monitoring() == null
            ? Optional.empty()
            : Optional.of(running.monitor(settings.monitoring(), Monitoring.NO_PAGES, true).port());

    List<UnaryService> services =
        List.of(
            evaluation.service(),
            new UploadService(helper, evaluation.quotas()),
            DescribeService.ofHelper(helper, clock));
    Connect connect = running.own(new Connect(settings.web(), services));
    webPort = running.serve(settings.web(), connect, connect.maxBodyBytes());
    port =
        running.serve(
            settings.port(),
            services.stream()
                .map(
                    service ->
                        new GrpcListener.Service(
                            service, settings.port().access(), service.maxRequestBytes()))
                .toList());
  }

  /** Does all that is due by the clock, for a server whose jobs are run by hand. */
  public void maintain() throws IOException {
    try {
      helper.maintain();
    } finally {
      evaluation.erasePast();
    }
  }

  /** Hands each collection to the key chains and to the helper. Either step can be tried again. */
  private record Served(Helper helper, EpochKeys keys, Running.Jobs jobs)
      implements CollectionSource.Service {
    @Override
    public void add(Parameters parameters) throws IOException {
      keys.update(parameters);
      if (jobs == Running.Jobs.ON_TIMERS) {
        helper.serve(parameters);
      } else {
        helper.add(parameters);
      }
    }

    @Override
    public boolean update(Parameters parameters) throws IOException {
      helper.update(parameters);
      keys.update(parameters);
      return true;
    }
  }
}
