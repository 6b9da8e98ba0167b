package nebula.cli.internal.analyst;

import java.io.IOException;
import nebula.analysis.internal.simulation.Simulation;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.common.Progress;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.SimulationView;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.v1.Collection;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula simulate}. */
@Command(
    name = "simulate",
    description = "Runs your own data through the real protocol, and shows the error.",
    footer = {
      "",
      "Examples:",
      "  nebula simulate words.txt",
      "  nebula simulate people.csv --columns country,city --nested --format json",
      "  nebula simulate words.txt --helper",
      "  nebula simulate people.csv --columns country --helper --listed"
    })
public final class SimulateCommand extends CryptoAction {
  @Mixin DataSetOptions data;
  @Mixin CalibrationOptions budget;

  @Option(names = "--helper", description = "Go through a helper, with open values.")
  boolean helper;

  @Option(
      names = "--listed",
      description = "With --helper: listed values. The lists are the values in the file.")
  boolean listed;

  @Option(
      names = "--copies",
      paramLabel = "M",
      description = "With open values: sealed reports in an upload, from 1 to 16. Default: 6.")
  @Nullable Integer copies;

  @Option(
      names = "--always-seal",
      description = "With --helper: seal the reports even if that takes minutes.")
  boolean alwaysSeal;

  @Option(
      names = "--format",
      paramLabel = "FORMAT",
      description = "${COMPLETION-CANDIDATES}. Default: table.")
  Format format = Format.TABLE;

  @Option(
      names = "--top",
      paramLabel = "N",
      description = "Values in the table or chart. Default: 20. CSV and JSON hold all.")
  int top = 20;

  @Override
  protected void run(Context context) throws IOException {
    require(top > 0, "--top must be at least 1, not " + top);
    Collection.Builder calibrated = calibrate();
    TrueCounts truth = data.read(context);
    Simulation simulation = new Simulation(context.providers(), truth, calibrated);
    if (!listed) {
      context.note(
          "Each distinct prefix is evaluated once, since all its holders get the same randomness.");
    }
    Simulation.Route route = Simulation.Route.DIRECT;
    if (helper) {
      route =
          alwaysSeal || simulation.sealsQuickly()
              ? Simulation.Route.HELPER
              : Simulation.Route.HELPER_UNSEALED;
    }
    if (route == Simulation.Route.HELPER_UNSEALED) {
      context.note("This run leaves out the sealing; --always-seal keeps it.");
    }
    Simulation.Outcome outcome =
        simulation.run(route, done -> new Progress(context, truth.clients(), done));
    if (format == Format.CSV) {
      SimulationView.caveats(outcome.parameters(), outcome.sealed()).forEach(context::note);
    }
    new SimulationView(outcome, top).print(context.out(), format);
  }

  private Collection.Builder calibrate() {
    require(helper || !listed, "--listed needs --helper");
    require(helper || copies == null, "--copies needs --helper");
    require(helper || !alwaysSeal, "--always-seal needs --helper");
    require(
        !listed || copies == null,
        "--copies does not go with listed values, where a client uploads one report");
    if (!helper) {
      return budget.calibrate();
    }
    return listed
        ? budget.calibrateListed()
        : budget.calibrateOpen(copies == null ? HelperCalibration.DEFAULT_COPIES : copies);
  }
}
