package nebula.cli.internal.common;

import java.util.OptionalInt;
import nebula.analysis.internal.baseline.Comparison;
import nebula.protocol.internal.collection.Calibration;
import nebula.v1.Collection;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that set a privacy budget. */
public final class CalibrationOptions {
  @Option(
      names = "--nested",
      description =
          "Reveal each prefix of a record once it is common enough. More accurate, with a weaker"
              + " guarantee.")
  boolean nested;

  @Option(names = "--epsilon", paramLabel = "E", description = "From 0.01 to 10. Default: 1.")
  double epsilon = 1;

  @Option(names = "--delta", paramLabel = "D", description = "From 1e-15 to 1e-3. Default: 1e-8.")
  double delta = 1e-8;

  @Option(
      names = "--calibration",
      paramLabel = "RULE",
      description = "${COMPLETION-CANDIDATES}. Default: tight.")
  Calibration calibration = Calibration.TIGHT;

  @Option(
      names = "--threshold",
      paramLabel = "N",
      description = "Reports that must agree, from 2 to 1000. Default: from delta, 20 at 1e-8.")
  @Nullable Integer threshold;

  private OptionalInt threshold() {
    return threshold == null ? OptionalInt.empty() : OptionalInt.of(threshold);
  }

  /** Returns a comparison of all mechanisms at this budget. */
  public Comparison comparison(boolean clip, int runs, long seed) {
    return new Comparison(epsilon, delta, threshold(), clip, runs, seed);
  }

  public Collection.Builder calibrate() {
    return calibration.calibrate(epsilon, delta, threshold()).setNested(nested);
  }
}
