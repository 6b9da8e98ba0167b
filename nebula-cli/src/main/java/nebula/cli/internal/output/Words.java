package nebula.cli.internal.output;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import nebula.protocol.internal.Parameters;
import nebula.v1.Bin;
import nebula.v1.DifferentialPrivacy;
import nebula.v1.EpochState;

/** Numbers and parameters as people read them, the same in every locale. */
public final class Words {
  private Words() {}

  public static String count(double value) {
    return String.format(Locale.ROOT, "%,d", Math.round(value));
  }

  static String decimal(double value, int places) {
    return String.format(Locale.ROOT, "%." + places + "f", value);
  }

  static String percent(double share) {
    return decimal(100 * share, share > 0 && share < 0.001 ? 3 : 1) + "%";
  }

  /** At most three significant digits, as in 0.5, 1 and 9e-9. */
  static String brief(double value) {
    BigDecimal rounded = BigDecimal.valueOf(value).round(new MathContext(3)).stripTrailingZeros();
    if (value == 0 || Math.abs(value) >= 0.001) {
      return rounded.toPlainString();
    }
    int exponent = rounded.precision() - rounded.scale() - 1;
    return rounded.scaleByPowerOfTen(-exponent).toPlainString() + "e" + exponent;
  }

  static String interval(Bin bin) {
    return count(bin.getEstimateLow()) + " – " + count(bin.getEstimateHigh());
  }

  static String record(List<String> values) {
    return values.stream()
        .map(value -> value.isEmpty() ? "(empty)" : value)
        .collect(Collectors.joining(" › "));
  }

  static String guarantee(Parameters parameters) {
    if (parameters.collection().hasThresholdOnly()) {
      return "threshold " + parameters.threshold() + " only, no differential privacy";
    }
    DifferentialPrivacy privacy = parameters.collection().getDifferentialPrivacy();
    return "ε = "
        + brief(privacy.getEpsilon())
        + ", δ = "
        + brief(privacy.getDelta())
        + (parameters.collection().getNested() ? " for each depth by itself" : "")
        + ", threshold "
        + parameters.threshold()
        + ", sampling "
        + percent(parameters.samplingRate());
  }

  public static String state(EpochState state) {
    return switch (state) {
      case EPOCH_STATE_CLOSED -> "final";
      case EPOCH_STATE_CLOSED_EARLY -> "final (closed early)";
      default -> "provisional";
    };
  }
}
