package nebula.protocol.internal.collection;

import static nebula.protocol.internal.privacy.Accountant.MILLION;

import java.util.Locale;
import java.util.OptionalInt;
import nebula.protocol.internal.privacy.Accountant;
import nebula.v1.Collection;
import nebula.v1.DifferentialPrivacy;
import nebula.v1.ThresholdOnly;

/** The rules that turn a privacy budget into a threshold, a sampling rate and dummy noise. */
public enum Calibration {
  /** The largest sampling rate that the exact accountant allows. */
  TIGHT,
  /** The closed formulas of the Nebula paper. */
  PAPER,
  /** Every client and no dummies, as in STAR. Not differentially private. */
  THRESHOLD_ONLY;

  private static final double ALPHA = 1.0 / 6;
  private static final int STAR_THRESHOLD = 20;
  private static final double REVEALED_SHARE = 0.9;
  private static final double HIDDEN_SHARE = 0.1;

  /** A collection with only its threshold and guarantee set. */
  public Collection.Builder calibrate(double epsilon, double delta, OptionalInt chosenThreshold) {
    chosenThreshold.ifPresent(Checks::threshold);
    if (this == THRESHOLD_ONLY) {
      return Collection.newBuilder()
          .setThreshold(chosenThreshold.orElse(STAR_THRESHOLD))
          .setThresholdOnly(ThresholdOnly.getDefaultInstance());
    }
    Checks.budget(epsilon, delta);

    int threshold = chosenThreshold.orElse(paperThreshold(delta));
    DifferentialPrivacy.Builder privacy =
        this == PAPER ? paper(epsilon, delta) : tight(epsilon, delta, threshold);
    return Collection.newBuilder()
        .setThreshold(threshold)
        .setDifferentialPrivacy(privacy.setEpsilon(epsilon).setDelta(delta));
  }

  /** The name on the command line. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }

  static int paperThreshold(double delta) {
    return (int)
        Math.ceil(StrictMath.log(1 / delta) / (StrictMath.log(1 / ALPHA) - 1 / (1 + ALPHA)));
  }

  private static DifferentialPrivacy.Builder paper(double epsilon, double delta) {
    return DifferentialPrivacy.newBuilder()
        .setSamplingPpm((int) (ALPHA * -StrictMath.expm1(-epsilon) * MILLION))
        .setDummyScaleMicros((int) Math.ceil(2.0 * MILLION / epsilon))
        .setDummyShift((int) Math.ceil(2 + 2 / epsilon * StrictMath.log(2 / delta)));
  }

  private static DifferentialPrivacy.Builder tight(double epsilon, double delta, int threshold) {
    // δ_revealed grows with p: a lower rate is a post-processing of a higher one.
    int ppm = 0;
    int tooHigh = Accountant.maxSamplingPpm(epsilon) + 1;
    while (tooHigh - ppm > 1) {
      int middle = (ppm + tooHigh) / 2;
      if (Accountant.deltaRevealed(epsilon, middle / (double) MILLION, threshold)
          <= REVEALED_SHARE * delta) {
        ppm = middle;
      } else {
        tooHigh = middle;
      }
    }
    if (ppm == 0) {
      throw new IllegalArgumentException(
          "no sampling rate meets this budget with a threshold of "
              + threshold
              + "; raise the threshold");
    }
    int scaleMicros = Accountant.minScaleMicros(epsilon, ppm);
    int shift =
        Accountant.minShift(
            scaleMicros / (double) MILLION, HIDDEN_SHARE * delta * MILLION / (2.0 * ppm));
    return DifferentialPrivacy.newBuilder()
        .setSamplingPpm(ppm)
        .setDummyScaleMicros(scaleMicros)
        .setDummyShift(shift);
  }
}
