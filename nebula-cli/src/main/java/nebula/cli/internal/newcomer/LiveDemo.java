package nebula.cli.internal.newcomer;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.SplittableRandom;
import java.util.logging.Level;
import java.util.logging.Logger;
import java.util.random.RandomGenerator;
import nebula.analysis.internal.simulation.BrowserTelemetry;
import nebula.analysis.internal.simulation.LocalServers;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.client.internal.delivery.BulkPipeline;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.servers.internal.Running;
import nebula.v1.Attribute;

/**
 * Made-up clients that keep reporting to a nested collection, so that the dashboard has something
 * to show.
 */
final class LiveDemo {
  private static final Duration STEP = Duration.ofMillis(250);
  private static final int CLIENTS_PER_STEP = 200;

  private final Context context;
  private final Parameters parameters;
  private final RandomGenerator random = new SplittableRandom();
  private long epochWithDummies = -1;

  LiveDemo(Context context) {
    this.context = context;
    Epochs hourly =
        new Epochs(
            context.clock().instant().truncatedTo(ChronoUnit.MINUTES),
            Duration.ofHours(1),
            Duration.ZERO,
            Duration.ofSeconds(30));
    List<Attribute> attributes =
        BrowserTelemetry.ATTRIBUTES.stream()
            .map(name -> Attribute.newBuilder().setName(name).setMaxBytes(8).build())
            .toList();
    parameters =
        new Parameters(
            new CalibrationOptions()
                .calibrate()
                .setId("browsers")
                .setNested(true)
                .addAllAttributes(attributes)
                .setSchedule(hourly.toProto())
                .build());
  }

  void start(Running running, InetSocketAddress address) throws IOException {
    LocalServers servers =
        running.own(new LocalServers(context.providers(), parameters, true, address));
    BulkPipeline clients =
        new BulkPipeline(
            parameters, context.primitives(), servers.randomness, servers.sender()::send, true);
    running.own(clients::close);
    running.every(
        STEP,
        "the demo's clients",
        () -> {
          for (int i = 0; i < CLIENTS_PER_STEP; i++) {
            clients.add(BrowserTelemetry.record(random), 1);
          }
          clients.flush();
        });
    running.every(
        STEP,
        "the demo's dummies",
        () -> {
          long epoch = parameters.epochs().at(context.clock().instant());
          if (epoch > epochWithDummies) {
            epochWithDummies = epoch;
            servers.sender().send(epoch, Dummies.draw(context.primitives(), parameters));
          }
        });
    running.onDrain(() -> Logger.getLogger("").setLevel(Level.OFF));
    running.onDrain(servers.sender()::close);
    context
        .out()
        .println(
            "The dashboard is at http://127.0.0.1:" + servers.dashboardPort.orElseThrow() + "/");
    context.out().flush();
    context.note("Made-up clients are reporting through a relay. Ctrl-C stops them.");
  }
}
