package nebula.cli.internal.newcomer;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.Map;
import java.util.SplittableRandom;
import nebula.analysis.internal.simulation.BrowserTelemetry;
import nebula.analysis.internal.simulation.Simulation;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.Progress;
import nebula.cli.internal.operator.Daemon;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.SimulationView;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula demo}. */
@Command(name = "demo", description = "Runs made-up browser telemetry through the real protocol.")
public final class DemoCommand extends Action {
  private static final int CLIENTS = 12_000;
  private static final int ROWS = 12;

  @Option(
      names = "--serve",
      description = "Keep reports flowing, and serve the dashboard on loopback until Ctrl-C.")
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
              new LiveDemo(context).start(running, new InetSocketAddress("127.0.0.1", port)));
      return;
    }
    context.note(
        "Made-up clients report browser, system and language through a relay, to real servers on"
            + " loopback.");
    context.note(
        "Each distinct record is evaluated once, since all its holders get the same randomness.");
    TrueCounts truth = BrowserTelemetry.population(CLIENTS, new SplittableRandom());
    Simulation.Outcome outcome =
        new Simulation(context.providers(), truth, new CalibrationOptions().calibrate())
            .run(true, done -> new Progress(context, truth.clients(), done));
    context.err().println();
    new SimulationView(outcome, ROWS).print(context.out(), Format.TABLE);
    truth.at(truth.depth()).entrySet().stream()
        .min(Map.Entry.comparingByValue())
        .filter(rarest -> rarest.getValue() < outcome.parameters().threshold())
        .ifPresent(
            rarest ->
                context
                    .out()
                    .println(
                        "The aggregator never learned, for one, that anyone runs "
                            + String.join(" › ", rarest.getKey())
                            + "."));
    context
        .out()
        .print(
            """

            Try next:
              ./nebula demo --serve     watch values appear on the live dashboard
              ./nebula simulate FILE    the same on your own data
              ./nebula compare FILE     beside other privacy mechanisms
              ./nebula --help           run the servers; the README walks through it
            """);
  }
}
