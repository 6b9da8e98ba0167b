package nebula.servers.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.inject.Inject;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import nebula.aggregator.internal.dashboard.Dashboard;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Port;
import org.jspecify.annotations.Nullable;

/** The aggregator, with its ports for Submit, results, the gateway and the dashboard. */
public final class AggregatorServer {
  private static final int MAX_RESULTS_REQUEST_BYTES = 64 << 10;

  public final Aggregator aggregator;
  public final int submitPort;
  public final int resultsPort;
  public final Optional<Integer> dashboardPort;
  public final Optional<ServedGateway> gateway;

  /**
   * What an aggregator serves, and where. The gateway and the dashboard are off without a port.
   *
   * @param indexBytes the heap that the indexes of all collections may use
   * @param submit the port for senders, whose limit on threads also holds for each collection
   * @param dashboard the port for the dashboard, health and metrics
   */
  public record Settings(
      CollectionSource collections,
      Path dataDirectory,
      long indexBytes,
      Port submit,
      Port results,
      @Nullable Port gateway,
      @Nullable Port dashboard) {
    int threads() {
      return submit.limits().threads();
    }
  }

  /** The Oblivious HTTP gateway, with its keys and the port that it listens on. */
  public record ServedGateway(Gateway handler, GatewayKeys keys, int port) {}

  /** Starts an aggregator, which serves until {@code running} is closed. */
  @CanIgnoreReturnValue
  public static AggregatorServer start(
      Providers providers, Running running, EngineModule engine, Settings settings)
      throws IOException {
    return providers.compose(
        AggregatorServer.class,
        running,
        engine,
        binder -> binder.bind(Settings.class).toInstance(settings));
  }

  @Inject
  AggregatorServer(
      Settings settings, Running running, CollectionEngine.Factory engines, Primitives primitives)
      throws IOException {
    running.lock(settings.dataDirectory());
    aggregator = running.own(new Aggregator(engines, settings.indexBytes(), running.metrics));
    settings
        .collections()
        .feed(
            running, running.jobs == Running.Jobs.ON_TIMERS ? aggregator::serve : aggregator::add);
    running.onDrain(aggregator::dismissWatchers);
    dashboardPort =
        settings.dashboard() == null
            ? Optional.empty()
            : Optional.of(
                running
                    .monitor(
                        settings.dashboard(), aggregator::trouble, new Dashboard(aggregator), true)
                    .port());
    if (settings.gateway() == null) {
      gateway = Optional.empty();
    } else {
      GatewayKeys keys = new GatewayKeys(settings.dataDirectory(), primitives.random());
      running.every(Running.RELOAD_PERIOD, "reloading the gateway's keys", keys::reload);
      Gateway handler = new Gateway(aggregator, keys, primitives, settings.threads());
      int port = running.serve(settings.gateway(), handler, Gateway.MAX_REQUEST_BYTES);
      gateway = Optional.of(new ServedGateway(handler, keys, port));
    }
    resultsPort =
        running.serve(
            settings.results(), new ResultsService(aggregator), MAX_RESULTS_REQUEST_BYTES);
    submitPort =
        running.serve(
            settings.submit(),
            new SubmitService(aggregator, settings.submit().limits().calls()),
            Parameters.MAX_REQUEST_BYTES);
  }
}
