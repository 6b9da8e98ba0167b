package nebula.protocol.internal.collection;

import static nebula.protocol.internal.privacy.Accountant.MILLION;

import java.util.List;
import java.util.OptionalInt;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Copies;
import nebula.v1.Collection;
import nebula.v1.ListedValues;
import nebula.v1.OpenValues;

/**
 * Turns a privacy budget into the parameters of a collection with a helper. The same budget always
 * gives the same ones.
 */
public final class HelperCalibration {
  public static final int DEFAULT_COPIES = 6;

  /** The blanks get about this small a part of ε. */
  private static final int BLANKS_PART = 50;

  private static final double REVEALED_SHARE = 0.85;
  private static final double HIDDEN_SHARE = 0.1;
  private static final double BLANKS_SHARE = 0.05;

  /** Each share leaves this much room for the accountant's allowance for rounding. */
  private static final double ROOM = 1 - 2e-6;

  private HelperCalibration() {}

  /** Returns a collection of open values that still lacks its id, attributes and schedule. */
  public static Collection.Builder open(
      double epsilon, double delta, OptionalInt chosenThreshold, int copies) {
    Checks.budget(epsilon, delta);
    Checks.range("the number of copies", (long) copies, 1, HelperRules.MAX_COPIES);
    int threshold = chosenThreshold.orElse(Calibration.paperThreshold(delta));
    Checks.threshold(threshold);
    int blankScale = (int) Math.ceil(BLANKS_PART / epsilon);
    OpenValues.Builder open =
        OpenValues.newBuilder()
            .setEpsilon(epsilon)
            .setDelta(delta)
            .setBlankScale(blankScale)
            .setBlankShift(Accountant.minShift(blankScale, ROOM * BLANKS_SHARE * delta));
    double groupsEpsilon = Accountant.groupsEpsilon(open.build());
    List<Integer> table =
        new CopiesSearch(groupsEpsilon, ROOM * REVEALED_SHARE * delta, threshold, copies).run();
    Copies found = Copies.of(table);
    Checks.require(
        found.samplingPpm() > 0,
        "no sampling rate meets this budget with a threshold of "
            + threshold
            + "; raise the threshold");
    int scaleMicros = Accountant.minScaleMicros(groupsEpsilon, found.samplingPpm());
    open.addAllCopiesPpm(table)
        .setDummyScaleMicros(scaleMicros)
        .setDummyShift(
            Accountant.minShift(
                scaleMicros / (double) MILLION,
                ROOM * HIDDEN_SHARE * delta / (2 * found.samplingRate())));
    return Collection.newBuilder()
        .setFormatVersion(CollectionRules.HELPER_FORMAT_VERSION)
        .setThreshold(threshold)
        .setOpenValues(open);
  }

  /** Returns a collection of listed values that still lacks its id, attributes and schedule. */
  public static Collection.Builder listed(double epsilon, double delta) {
    Checks.budget(epsilon, delta);
    int scaleMicros = Accountant.minListedScaleMicros(epsilon);
    return Collection.newBuilder()
        .setFormatVersion(CollectionRules.HELPER_FORMAT_VERSION)
        .setListedValues(
            ListedValues.newBuilder()
                .setEpsilon(epsilon)
                .setDelta(delta)
                .setNoiseScaleMicros(scaleMicros)
                .setNoiseShift(Accountant.minShift(scaleMicros / (double) MILLION, ROOM * delta)));
  }
}
