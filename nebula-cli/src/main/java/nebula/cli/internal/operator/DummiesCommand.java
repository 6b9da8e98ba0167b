package nebula.cli.internal.operator;

import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.time.ZoneOffset;
import java.util.Optional;
import java.util.concurrent.ExecutorService;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.cli.internal.common.ConnectionHints;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.Logs;
import nebula.cli.internal.common.RouteOptions;
import nebula.cli.internal.common.StateOptions;
import nebula.client.internal.delivery.DummySender;
import nebula.client.internal.delivery.Route;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochChoice;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Threads;
import nebula.servers.internal.GuardedClock;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula dummies}. */
@Command(
    name = "dummies",
    description = "Sends the dummy reports. One party, not the aggregator, runs this.",
    footer = {
      "",
      "Examples:",
      "  nebula dummies --collection browsers.json --relay https://relay.example --daemon",
      "  nebula dummies --collection browsers.json --aggregator localhost:7200"
    })
public final class DummiesCommand extends CryptoAction {
  private static final Logger LOG = Logger.getLogger(DummiesCommand.class.getName());

  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Mixin RouteOptions route;

  @Option(
      names = "--epoch",
      paramLabel = "EPOCH",
      description =
          "A number, an instant, or a date that has only one epoch. Default: one that was left"
              + " unfinished, or else the current one.")
  @Nullable EpochChoice epoch;

  @Option(names = "--daemon", description = "Go on for every epoch.")
  boolean daemon;

  @Option(
      names = "--http-listen",
      paramLabel = "HOST:PORT",
      description = "With --daemon: for /healthz and /metrics.")
  @Nullable InetSocketAddress httpListen;

  @Option(
      names = "--log-format",
      paramLabel = "FORMAT",
      description = "plain or json. Default: plain.")
  Logs.Style logStyle = Logs.Style.PLAIN;

  @Mixin StateOptions state;
  @Mixin ConnectionOptions connection;

  private volatile Optional<String> trouble = Optional.empty();

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    require(!daemon || epoch == null, "--daemon does not go with --epoch");
    Parameters parameters = load(collection);
    try (Route way = route.open(context, parameters, connection.connections(context))) {
      if (parameters.collection().hasThresholdOnly()) {
        context.out().println("A threshold-only collection has no dummies.");
        return;
      }
      GuardedClock guard = daemon ? context.providers().guardClock(Duration.ZERO) : null;
      DummySender dummies =
          new DummySender(
              parameters,
              context.primitives(),
              state.store(context),
              way,
              guard == null ? context.clock() : guard.withZone(ZoneOffset.UTC),
              LOG::warning);
      if (guard != null) {
        forEveryEpoch(context, dummies, guard);
      } else {
        once(context, parameters, dummies);
      }
    }
  }

  private void once(Context context, Parameters parameters, DummySender dummies)
      throws IOException, InterruptedException {
    Epochs epochs = parameters.epochs();
    long number = dummies.planOpenEpoch(epoch == null ? null : epoch.exactly(parameters));
    boolean resumed = !dummies.isQueued(number);
    if (route.isScheduled() && !resumed) {
      context.note(
          "The dummies of epoch "
              + number
              + " go out from "
              + epochs.windowOpens(number)
              + " over "
              + Words.duration(epochs.submitWindow())
              + ". Keep this running.");
    }
    dummies.deliver(number, ConnectionHints.retryNotes(context));
    context
        .out()
        .println(
            "The dummies of epoch "
                + number
                + (resumed ? " had already been sent." : " have been sent."));
  }

  private void forEveryEpoch(Context context, DummySender dummies, GuardedClock clock)
      throws IOException, InterruptedException {
    Logs.install(context.err(), logStyle, Level.INFO);
    Daemon.serveUntilStopped(
        running -> {
          Daemon.announce(crypto, context, running);
          running.keep(clock);
          Counter losses = losses(running.metrics);
          running.metrics.health().watch(Health.Cause.UPSTREAM, () -> trouble);
          if (httpListen != null) {
            running.monitor(
                new Port("http", httpListen, Access.OPEN, Limits.DEFAULT, running.metrics),
                Monitoring.NO_PAGES,
                false);
          }
          ExecutorService timer =
              Threads.every(Duration.ofMillis(1), "sending dummies", () -> step(dummies, losses));
          // Progress is stored as it is made, so there is nothing to wait for.
          running.own(timer::shutdownNow);
        });
  }

  /** Returns the daemon's own metric. */
  public static Counter losses(Metrics metrics) {
    return metrics.counter(
        "nebula_dummy_losses_total", "Times that an epoch ended without all its dummies.");
  }

  private void step(DummySender dummies, Counter losses) throws IOException {
    try {
      dummies.step(
          (late, missed) -> {
            losses.inc();
            LOG.severe(
                late
                    + " dummies came too late and "
                    + missed
                    + " epochs had none"
                    + DummySender.CONSEQUENCE
                    + "those epochs");
          },
          works ->
              trouble = works ? Optional.empty() : Optional.of("dummies are not being delivered"));
    } catch (ClientFailure e) {
      throw new IOException(ConnectionHints.explain(e), e);
    }
  }
}
