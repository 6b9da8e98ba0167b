package nebula.cli.internal.analyst;

import java.io.IOException;
import nebula.analysis.internal.simulation.Simulation;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.Progress;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.SimulationView;
import nebula.v1.Collection;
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
      "  nebula simulate people.csv --columns country,city --nested --format json"
    })
public final class SimulateCommand extends Action {
  @Mixin DataSetOptions data;
  @Mixin CalibrationOptions budget;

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
    Collection.Builder calibrated = budget.calibrate();
    TrueCounts truth = data.read(context);
    Simulation simulation = new Simulation(context.providers(), truth, calibrated);
    context.note(
        "Each distinct prefix is evaluated once, since all its holders get the same randomness.");
    new SimulationView(
            simulation.run(false, done -> new Progress(context, truth.clients(), done)), top)
        .print(context.out(), format);
  }
}
