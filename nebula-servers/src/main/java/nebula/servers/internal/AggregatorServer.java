package nebula.servers.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.inject.Inject;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import nebula.aggregator.internal.dashboard.Dashboard;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.gateway.Gateway;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.aggregator.internal.grpc.DeliveryService;
import nebula.aggregator.internal.grpc.ResultsService;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Port;
import nebula.v1.ServerRole;
import org.jspecify.annotations.Nullable;

/**
 * The aggregator, with its ports for Submit and deliveries, results, the gateway and the dashboard.
 */
public final class AggregatorServer {
  private static final int MAX_RESULTS_REQUEST_BYTES = 64 << 10;
  private static final Duration EXPIRY_PERIOD = Duration.ofSeconds(10);

  public final Aggregator aggregator;
  public final GatewayKeys keys;
  public final int submitPort;
  public final int resultsPort;
  public final Optional<Integer> dashboardPort;
  public final Optional<ServedGateway> gateway;

  private final Running running;
  private final Clock clock;

  /**
   * What an aggregator serves, and where. The gateway and the dashboard are off without a port.
   *
   * @param indexBytes the heap that the indexes of all collections may use
   * @param submit the port for senders, whose limit on threads also holds for each collection
   * @param dashboard the port for the dashboard, health and metrics
   * @param deliveries who may call DeliveryService on the port for senders, or null for no one
   */
  public record Settings(
      CollectionSource collections,
      Path dataDirectory,
      long indexBytes,
      Port submit,
      Port results,
      @Nullable Port gateway,
      @Nullable Port dashboard,
      @Nullable Deliveries deliveries) {
    /**
     * Makes settings that take deliveries only if the port for senders is an open one on loopback.
     */
    public Settings(
        CollectionSource collections,
        Path dataDirectory,
        long indexBytes,
        Port submit,
        Port results,
        @Nullable Port gateway,
        @Nullable Port dashboard) {
      this(
          collections,
          dataDirectory,
          indexBytes,
          submit,
          results,
          gateway,
          dashboard,
          Deliveries.withoutCredential(submit));
    }

    int threads() {
      return submit.limits().threads();
    }
  }

  /**
   * The helper's access, on a port that it shares with senders.
   *
   * @param handshake the port's TLS, which trusts the authorities of both the helper and the
   *     senders
   */
  public record Deliveries(Access helper, Access handshake) {
    /**
     * Whoever can deliver can also end an epoch, so only an open port on loopback lets anyone. A
     * proxy in front of it would pass on everyone's calls.
     */
    public static @Nullable Deliveries withoutCredential(Port submit) {
      return submit.isLoopback()
              && !submit.access().needsCredential()
              && submit.access().proxies().trusted().isEmpty()
          ? new Deliveries(submit.access(), submit.access())
          : null;
    }

    /** Returns an access that lets in both the helper and these senders. */
    Access besideSenders(Access senders) {
      return senders.needsCredential()
          ? new Access(handshake.tls(), handshake.certificates(), helper.tokens())
          : senders;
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
      Settings settings,
      Running running,
      CollectionEngine.Factory engines,
      Primitives primitives,
      Clock clock)
      throws IOException {
    this.running = running;
    this.clock = clock;
    running.lock(settings.dataDirectory());
    aggregator = running.own(new Aggregator(engines, settings.indexBytes(), running.metrics));
    keys = new GatewayKeys(settings.dataDirectory(), primitives.random());
    running.every(Running.RELOAD_PERIOD, "reloading the gateway's keys", keys::reload);
    aggregator.useKeys(keys);
    settings
        .collections()
        .feed(
            running, running.jobs == Running.Jobs.ON_TIMERS ? aggregator::serve : aggregator::add);
    running.onDrain(aggregator::dismissWatchers);
    running.onClockAccepted(aggregator::reopenComingEpochs);
    dashboardPort =
        settings.dashboard() == null
            ? Optional.empty()
            : Optional.of(
                running.monitor(settings.dashboard(), new Dashboard(aggregator), true).port());
    if (settings.gateway() == null) {
      gateway = Optional.empty();
    } else {

      Gateway handler =
          new Gateway(
              aggregator,
              keys,
              primitives,
              settings.gateway().limits(),
              describing(ServerRole.SERVER_ROLE_GATEWAY)::describe);
      int port = running.serve(settings.gateway(), handler, Gateway.MAX_REQUEST_BYTES);
      gateway = Optional.of(new ServedGateway(handler, keys, port));
    }
    Access operators = settings.results().access();
    resultsPort =
        running.serve(
            settings.results(),
            List.of(
                new GrpcListener.Service(
                    new ResultsService(aggregator), operators, MAX_RESULTS_REQUEST_BYTES),
                describing(ServerRole.SERVER_ROLE_RESULTS).forCallers(operators)));
    submitPort = serveIntake(settings.submit(), settings.deliveries());
  }

  /** From now on, deletes each final histogram once its epoch has been over for this long. */
  public void expireAfter(Duration retention) {
    running.every(
        EXPIRY_PERIOD,
        "expiring old histograms",
        () -> aggregator.expireEndedBy(clock.instant().minus(retention)));
  }

  private DescribeService describing(ServerRole role) {
    return DescribeService.ofAggregator(role, aggregator, keys, clock);
  }

  private int serveIntake(Port port, @Nullable Deliveries deliveries) throws IOException {
    DescribeService describe = describing(ServerRole.SERVER_ROLE_AGGREGATOR);
    int calls = port.limits().calls();
    GrpcListener.Service submit =
        new GrpcListener.Service(
            new SubmitService(aggregator, calls), port.access(), Parameters.MAX_REQUEST_BYTES);
    if (deliveries == null) {
      return running.serve(port, List.of(submit, describe.forCallers(port.access())));
    }
    GrpcListener.Service deliver =
        new GrpcListener.Service(
            new DeliveryService(aggregator, calls),
            deliveries.helper(),
            Parameters.MAX_REQUEST_BYTES);
    return running.serve(
        port.with(deliveries.handshake()),
        List.of(submit, deliver, describe.forCallers(deliveries.besideSenders(port.access()))));
  }
}
