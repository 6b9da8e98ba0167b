package nebula.protocol.internal.collection;

import java.util.Locale;
import nebula.protocol.internal.privacy.Accountant;

/**
 * The checks that the rules of all kinds of collection share. Each throws IllegalArgumentException.
 */
final class Checks {
  private Checks() {}

  static void threshold(int threshold) {
    range("threshold", threshold, 2, 1000);
  }

  static void budget(double epsilon, double delta) {
    require(epsilon >= 0.01 && epsilon <= 10, "epsilon must be from 0.01 to 10, not " + epsilon);
    require(delta >= 1e-15 && delta <= 1e-3, "delta must be from 1e-15 to 1e-3, not " + delta);
  }

  static void dummyScale(int scaleMicros, double epsilon, int samplingPpm) {
    range(
        "dummyScaleMicros at this epsilon and sampling rate",
        scaleMicros,
        Accountant.minScaleMicros(epsilon, samplingPpm),
        Integer.MAX_VALUE);
  }

  static void spent(Accountant.Spent spent, double delta) {
    if (!Accountant.fits(spent.total(), delta)) {
      throw new IllegalArgumentException(
          String.format(
              Locale.ROOT,
              "these parameters spend a delta of %.3g (%.3g revealed, %.3g hidden%s), over the"
                  + " budget of %.3g",
              spent.total(),
              spent.revealed(),
              spent.hidden(),
              spent.blanks() == 0
                  ? ""
                  : String.format(Locale.ROOT, ", %.3g blanks", spent.blanks()),
              delta));
    }
  }

  /** Checks a uint32 field, which Java holds as an int. */
  static void range(String name, int unsigned, long least, long most) {
    range(name, Integer.toUnsignedLong(unsigned), least, most);
  }

  static void range(String name, long value, long least, long most) {
    require(
        value >= least && value <= most,
        name + " must be from " + least + " to " + most + ", not " + value);
  }

  static void require(boolean condition, String message) {
    if (!condition) {
      throw new IllegalArgumentException(message);
    }
  }
}
