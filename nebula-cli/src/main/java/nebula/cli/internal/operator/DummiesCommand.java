package nebula.cli.internal.operator;

import com.google.common.collect.Comparators;
import com.google.common.util.concurrent.Uninterruptibles;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;
import java.util.concurrent.ExecutorService;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.Logs;
import nebula.cli.internal.common.RouteOptions;
import nebula.cli.internal.common.StateOptions;
import nebula.cli.internal.common.Waiting;
import nebula.client.NebulaException;
import nebula.client.Participation;
import nebula.client.internal.delivery.DummySender;
import nebula.client.internal.delivery.Outbox;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Threads;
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
public final class DummiesCommand extends Action {
  private static final Logger LOG = Logger.getLogger(DummiesCommand.class.getName());
  private static final String CONSEQUENCE =
      "; the guarantee against the aggregator does not hold for ";

  @Option(
      names = "--collection",
      required = true,
      paramLabel = "FILE",
      description = "The collection file.")
  Path collection;

  @Mixin RouteOptions route;

  @Option(
      names = "--epoch",
      paramLabel = "N",
      description = "Default: one that was left unfinished, or else the current one.")
  @Nullable Long epoch;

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
    try (Sender sender = route.sender(context, parameters, connection.connections())) {
      if (parameters.collection().hasThresholdOnly()) {
        context.out().println("A threshold-only collection has no dummies.");
        return;
      }
      DummySender dummies =
          new DummySender(
              parameters,
              context.primitives(),
              state.store(context),
              sender,
              context.clock(),
              route.isScheduled());
      if (daemon) {
        forEveryEpoch(context, dummies);
      } else {
        once(context, parameters.epochs(), dummies);
      }
    }
  }

  private void once(Context context, Epochs epochs, DummySender dummies)
      throws IOException, InterruptedException {
    Instant now = context.clock().instant();
    long number = epoch != null ? epoch : dummies.unfinished().orElse(epochs.at(now));
    require(epochs.hasStarted(number, now), "epoch " + Math.max(0, number) + " has not started");
    require(
        number >= epochs.firstOpen(now), "epoch " + number + " closed at " + epochs.closes(number));
    dummies.plan(number);
    boolean resumed = dummies.participation(number) != Participation.QUEUED;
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
    Outbox.Flushed flushed = dummies.flush(other -> other == number);
    Waiting waiting = new Waiting(context);
    while (flushed.waiting() && route.isScheduled()) {
      waiting.after(flushed);
      flushed = dummies.flush(other -> other == number);
    }
    if (flushed.failure().isPresent()) {
      throw new IOException(
          "the dummies were not all delivered: " + flushed.failure().get().getMessage(),
          flushed.failure().get());
    }
    require(
        dummies.participation(number) != Participation.QUEUED,
        "the dummies of epoch "
            + number
            + " are scheduled for the relay; give --relay without --now");
    if (dummies.participation(number) == Participation.DROPPED) {
      throw new IOException(
          "some dummies were not delivered in time" + CONSEQUENCE + "epoch " + number);
    }
    context
        .out()
        .println(
            "The dummies of epoch "
                + number
                + (resumed ? " had already been sent." : " have been sent."));
  }

  private void forEveryEpoch(Context context, DummySender dummies)
      throws IOException, InterruptedException {
    Logs.install(context.err(), logStyle, Level.INFO);
    Daemon.serveUntilStopped(
        running -> {
          Counter losses =
              running.metrics.counter(
                  "nebula_dummy_losses_total",
                  "Times that an epoch ended without all its dummies.");
          if (httpListen != null) {
            running.monitor(
                new Port("http", httpListen, Access.OPEN, Limits.DEFAULT, running.metrics),
                () -> trouble,
                Monitoring.NO_PAGES,
                false);
          }
          ExecutorService timer =
              Threads.every(
                  Duration.ofMillis(1),
                  "sending dummies",
                  () -> step(context.clock(), dummies, losses));
          // Progress is stored as it is made, so there is nothing to wait for.
          running.own(timer::shutdownNow);
        });
  }

  private void step(Clock clock, DummySender dummies, Counter losses) throws IOException {
    Instant next = clock.instant().plusSeconds(1);
    try {

      long missed = dummies.planUpToNow();
      Outbox.Flushed flushed = dummies.flush(any -> true);
      if (missed > 0 || flushed.dropped() > 0) {
        losses.inc();
        LOG.severe(
            flushed.dropped()
                + " dummies came too late and "
                + missed
                + " epochs had none"
                + CONSEQUENCE
                + "those epochs");
      }
      if (flushed.failure().isPresent()) {
        throw flushed.failure().get();
      }
      trouble = Optional.empty();
      next = Comparators.min(next, flushed.next().orElse(next));
    } catch (NebulaException e) {
      trouble = Optional.of("dummies are not being delivered");
      throw e;
    } finally {
      Uninterruptibles.sleepUninterruptibly(
          Comparators.min(
              Duration.ofSeconds(1), Duration.between(clock.instant(), next).plusMillis(1)));
    }
  }
}
