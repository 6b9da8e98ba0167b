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
import nebula.analysis.internal.simulation.LiveSimulation;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.Running;
import nebula.v1.Attribute;

/**
 * Made-up clients that have reported to a nested collection for some days and keep doing so, so
 * that the dashboard has a trend and a live epoch to show. After {@link #start}, only the thread of
 * its job touches the fields.
 */
final class LiveDemo {
  private static final int PAST_EPOCHS = 6;
  private static final Duration STEP = Duration.ofMillis(500);
  private static final int STEPS_PER_EPOCH = 60;
  private static final int CLIENTS_PER_STEP = 80;

  /** In every other run of this many epochs, some of Chrome's clients have moved to Firefox. */
  private static final int EPOCHS_PER_CHANGE = 4;

  private static final double MOVERS = 0.4;

  private final Context context;
  private final Parameters parameters;
  private final RandomGenerator random = new SplittableRandom();
  private int steps;

  LiveDemo(Context context, boolean helper) {
    this.context = context;
    Duration day = Duration.ofDays(1);
    Epochs daily =
        new Epochs(
            context
                .clock()
                .instant()
                .truncatedTo(ChronoUnit.DAYS)
                .minus(day.multipliedBy(PAST_EPOCHS)),
            day,
            Duration.ofHours(1),
            Duration.ZERO);
    List<Attribute> attributes =
        BrowserTelemetry.ATTRIBUTES.stream()
            .map(name -> Attribute.newBuilder().setName(name).setMaxBytes(8).build())
            .toList();
    CalibrationOptions budget = new CalibrationOptions();
    parameters =
        new Parameters(
            (helper ? budget.calibrateOpen(HelperCalibration.DEFAULT_COPIES) : budget.calibrate())
                .setId("browsers")
                .setNested(true)
                .addAllAttributes(attributes)
                .setSchedule(daily.toProto())
                .build());
  }

  void start(Running running, InetSocketAddress address) throws IOException {
    LiveSimulation simulation =
        running.own(new LiveSimulation(context.providers(), parameters, address));
    context.note("Made-up clients are reporting for the past " + PAST_EPOCHS + " days.");
    while (simulation.epoch() < PAST_EPOCHS) {
      simulation.report(clients(STEPS_PER_EPOCH * CLIENTS_PER_STEP, simulation.epoch()));
      simulation.endEpoch();
    }
    running.every(
        STEP,
        "the demo's clients",
        () -> {
          simulation.report(clients(CLIENTS_PER_STEP, simulation.epoch()));
          if (++steps % STEPS_PER_EPOCH == 0) {
            simulation.endEpoch();
          }
        });
    running.onDrain(() -> Logger.getLogger("").setLevel(Level.OFF));
    context
        .out()
        .println("The dashboard is at http://127.0.0.1:" + simulation.dashboardPort() + "/");
    context.out().flush();
    context.note(
        parameters.usesHelper()
            ? "They go on through a helper, which delivers each day when it ends. To save time,"
                + " the demo does not seal their reports."
            : "They go on reporting straight to the aggregator.");
    context.note("A day passes in about half a minute. Ctrl-C stops the demo.");
  }

  private TrueCounts clients(int number, long epoch) {
    boolean moved = epoch / EPOCHS_PER_CHANGE % 2 == 1;
    TrueCounts clients = new TrueCounts(BrowserTelemetry.ATTRIBUTES);
    for (int i = 0; i < number; i++) {
      List<String> record = BrowserTelemetry.record(random);
      boolean moves = moved && record.get(0).equals("Chrome") && random.nextDouble() < MOVERS;
      clients.add(moves ? List.of("Firefox", record.get(1), record.get(2)) : record, 1);
    }
    return clients;
  }
}
