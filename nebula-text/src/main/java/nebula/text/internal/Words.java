package nebula.text.internal;

import com.google.common.base.Splitter;
import java.io.PrintWriter;
import java.math.BigDecimal;
import java.math.MathContext;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;

/** Writes numbers and parameters as people read them, the same in every locale. */
public final class Words {
  /** Every output that has a figure which depends on hidden reports says this. */
  public static final String FOR_THE_OPERATOR =
      "This output is for the operator. To publish results, use nebula export.";

  /** The {@code audience} of such an output, in JSON and CSV. */
  public static final String OPERATOR = "operator";

  private Words() {}

  public static String count(double value) {
    return String.format(Locale.ROOT, "%,d", Math.round(value));
  }

  public static String decimal(double value, int places) {
    return String.format(Locale.ROOT, "%." + places + "f", value);
  }

  public static String percent(double share) {
    return decimal(100 * share, share > 0 && share < 0.001 ? 3 : 1) + "%";
  }

  /** Writes a number with at most three significant digits, as in 0.5, 1 and 9e-9. */
  public static String brief(double value) {
    BigDecimal rounded = BigDecimal.valueOf(value).round(new MathContext(3)).stripTrailingZeros();
    if (value == 0 || Math.abs(value) >= 0.001) {
      return rounded.toPlainString();
    }
    int exponent = rounded.precision() - rounded.scale() - 1;
    return rounded.scaleByPowerOfTen(-exponent).toPlainString() + "e" + exponent;
  }

  public static String interval(Bin bin) {
    return count(bin.getEstimateLow()) + " – " + count(bin.getEstimateHigh());
  }

  /** Writes an estimate with its interval, as in "about 1,200 (95%: 1,100 – 1,300)". */
  public static String estimate(Estimate estimate) {
    return "about %s (95%%: %s – %s)"
        .formatted(count(estimate.getValue()), count(estimate.getLow()), count(estimate.getHigh()));
  }

  public static String record(List<String> values) {
    return values.stream()
        .map(value -> value.isEmpty() ? "(empty)" : value)
        .collect(Collectors.joining(" › "));
  }

  public static String guarantee(Parameters parameters) {
    if (parameters.collection().hasThresholdOnly()) {
      return "threshold " + parameters.threshold() + " only, no differential privacy";
    }
    String budget = "ε = " + brief(parameters.epsilon()) + ", δ = " + brief(parameters.delta());
    if (parameters.isListed()) {
      return budget + ", listed values through a helper";
    }
    return budget
        + (parameters.collection().getNested() ? " for each depth by itself" : "")
        + ", threshold "
        + parameters.threshold()
        + (parameters.usesHelper()
            ? ", open values through a helper"
            : ", sampling " + percent(parameters.samplingRate()));
  }

  /** With a helper, an epoch that closed early lacks part of its delivery, and of its noise. */
  public static String state(Parameters parameters, EpochState state) {
    return switch (state) {
      case EPOCH_STATE_CLOSED -> "final";
      case EPOCH_STATE_CLOSED_EARLY ->
          parameters.usesHelper() ? "incomplete delivery" : "final (closed early)";
      default -> "provisional";
    };
  }

  public static String epoch(Parameters parameters, EpochStatus status) {
    boolean forPublication =
        parameters.usesHelper()
            ? new HelperEpoch(parameters, status).isForPublication()
            : status.getState() != EpochState.EPOCH_STATE_OPEN;
    return parameters.id()
        + ", epoch "
        + status.getEpoch()
        + ": "
        + state(parameters, status.getState())
        + (forPublication ? "" : ", not for publication");
  }

  /** Writes a duration in the largest unit that divides it evenly. */
  public static String duration(Duration duration) {
    long seconds = duration.toSeconds();
    if (seconds == 0 || seconds % 60 != 0) {
      return seconds + " s";
    }
    if (seconds % 3600 != 0) {
      return seconds / 60 + " min";
    }
    return seconds % 86_400 != 0
        ? seconds / 3600 + " h"
        : seconds / 86_400 + (seconds == 86_400 ? " day" : " days");
  }

  /** Prints a paragraph in lines that fit a terminal, the first after {@code lead}. */
  public static void wrap(PrintWriter out, String lead, String paragraph) {
    StringBuilder line = new StringBuilder(lead);
    for (String word : Splitter.on(' ').split(SafeText.forTerminal(paragraph))) {
      if (line.length() + word.length() > 80 && line.length() > lead.length()) {
        out.println(line.toString().stripTrailing());
        line = new StringBuilder(" ".repeat(lead.length()));
      }
      line.append(word).append(' ');
    }
    out.println(line.toString().stripTrailing());
  }

  /** Names the kind of a collection that has a helper, as every output does. */
  public static String kind(Parameters parameters) {
    return parameters.isListed() ? "listed" : "open";
  }
}
