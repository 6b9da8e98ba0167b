package nebula.cli.internal.common;

import java.util.OptionalInt;
import nebula.analysis.internal.advice.Advisor;
import nebula.analysis.internal.baseline.Comparison;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.HelperCalibration;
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

  /** Returns an advisor on collections with a helper at this budget. */
  public Advisor advisor() {
    Action.require(
        calibration == Calibration.TIGHT,
        "advice is for collections with a helper, which have their own rule; nebula compare shows"
            + " --calibration "
            + calibration);
    return new Advisor(epsilon, delta, threshold(), nested);
  }

  public Collection.Builder calibrate() {
    return calibration.calibrate(epsilon, delta, threshold()).setNested(nested);
  }

  /** Returns a collection of open values whose uploads hold this many sealed reports. */
  public Collection.Builder calibrateOpen(int copies) {
    refuseOtherRules();
    return HelperCalibration.open(epsilon, delta, threshold(), copies).setNested(nested);
  }

  /** Returns a collection of listed values, and refuses the flags that mean nothing for one. */
  public Collection.Builder calibrateListed() {
    refuseOtherRules();
    Action.require(threshold == null, "--threshold does not go with listed values, which all show");
    Action.require(!nested, "--nested does not go with listed values, which show at every depth");
    return HelperCalibration.listed(epsilon, delta);
  }

  private void refuseOtherRules() {
    Action.require(
        calibration == Calibration.TIGHT,
        "--calibration " + calibration + " does not go with --helper, which has its own rule");
  }
}
