package nebula.cli.internal.newcomer;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import nebula.analysis.internal.simulation.BrowserTelemetry;
import nebula.analysis.internal.simulation.Simulation;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.Progress;
import nebula.cli.internal.operator.Daemon;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.SimulationView;
import nebula.protocol.internal.collection.HelperCalibration;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula demo}. */
@Command(name = "demo", description = "Runs made-up browser telemetry through the real protocol.")
public final class DemoCommand extends CryptoAction {
  private static final int CLIENTS = 12_000;

  /** Each of these clients seals six reports, so fewer fit into a few seconds. */
  private static final int HELPER_CLIENTS = 1_500;

  private static final int ROWS = 12;

  private static final String AFTER_THE_RELAY =
      """

      Try next:
        ./nebula demo --serve     trends and live values on the dashboard
        ./nebula demo --helper    two servers only, for apps that report and exit
        ./nebula simulate FILE    the same on your own data
        ./nebula compare FILE     beside other privacy mechanisms
        ./nebula --help           run the servers; the README walks through it
      """;

  private static final String AFTER_THE_HELPER =
      """

      Try next:
        ./nebula simulate FILE --helper             the same on your own data
        ./nebula simulate FILE --helper --listed    for values that you can list
        ./nebula compare FILE                       beside other privacy mechanisms
        ./nebula helper --help                      run it; see docs/deployment.md
      """;

  @Option(names = "--helper", description = "Go through a helper, as apps that report and exit do.")
  boolean helper;

  @Option(
      names = "--serve",
      description =
          "Start with past epochs, keep reports flowing, and serve the dashboard on loopback until"
              + " Ctrl-C.")
  boolean serve;

  @Option(
      names = "--port",
      paramLabel = "N",
      description = "With --serve: the dashboard's port. Default: any free one.")
  int port;

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    if (serve) {
      Daemon.serveUntilStopped(
          running ->
              new LiveDemo(context, helper)
                  .start(running, new InetSocketAddress("127.0.0.1", port)));
      return;
    }
    introduction().forEach(context::note);
    context.note(
        "Each distinct record is evaluated once, since all its holders get the same randomness.");
    TrueCounts truth =
        BrowserTelemetry.population(helper ? HELPER_CLIENTS : CLIENTS, new SplittableRandom());
    CalibrationOptions budget = new CalibrationOptions();
    Simulation.Outcome outcome =
        new Simulation(
                context.providers(),
                truth,
                helper
                    ? budget.calibrateOpen(HelperCalibration.DEFAULT_COPIES)
                    : budget.calibrate())
            .run(
                helper ? Simulation.Route.HELPER : Simulation.Route.RELAY,
                done -> new Progress(context, truth.clients(), done));
    context.err().println();
    new SimulationView(outcome, ROWS).print(context.out(), Format.TABLE);
    truth.at(truth.depth()).entrySet().stream()
        .min(Map.Entry.comparingByValue())
        .filter(
            rarest ->
                rarest.getValue() * outcome.parameters().copies().most()
                    < outcome.parameters().threshold())
        .ifPresent(
            rarest ->
                context
                    .out()
                    .println(
                        "The aggregator never learned, for one, that anyone runs "
                            + String.join(" › ", rarest.getKey())
                            + "."));
    context.out().print(helper ? AFTER_THE_HELPER : AFTER_THE_RELAY);
  }

  private List<String> introduction() {
    return helper
        ? List.of(
            "Made-up clients report browser, system and language through a helper, to real servers"
                + " on loopback.",
            "1. Each client uploads "
                + HelperCalibration.DEFAULT_COPIES
                + " reports that are sealed to the aggregator, and is done. Most are blanks.",
            "2. The clock is moved past the epoch's end. The helper adds dummies and blanks,"
                + " shuffles, and delivers.",
            "3. The aggregator opens the reports, and can read only the values that many of them"
                + " share.")
        : List.of(
            "Made-up clients report browser, system and language through a relay, to real servers"
                + " on loopback.");
  }
}
