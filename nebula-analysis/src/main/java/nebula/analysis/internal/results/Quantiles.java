package nebula.analysis.internal.results;

import static java.util.Objects.requireNonNull;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.regex.Pattern;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.v1.Bin;
import nebula.v1.GetHistogramResponse;
import org.jspecify.annotations.Nullable;

/**
 * Quantiles of the revealed values of a numeric attribute, and what the hidden ones could change.
 *
 * @param hiddenReports the reports in no bin, less the dummies to be expected
 * @param otherReports revealed reports whose value is not a number, which are left out
 */
public record Quantiles(
    String attribute,
    List<Quantile> quantiles,
    long numericReports,
    long hiddenReports,
    long otherReports) {
  private static final String NUMBER =
      "[+-]?(?:[0-9]+(?:\\.[0-9]+)?|\\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?";

  /** A numeric value is a number, or a label from {@code Attributes.bucket}. */
  private static final Pattern NUMERIC =
      Pattern.compile("\\s*(<|>=)?(" + NUMBER + ")(?:\\.\\." + NUMBER + ")?\\s*");

  /**
   * The smallest revealed value with at least this share of the revealed reports at or below it.
   *
   * @param atLeast the quantile if all hidden values are smaller; null if it is then one of them
   * @param atMost the same if they are all larger
   */
  public record Quantile(
      double share, String value, @Nullable String atLeast, @Nullable String atMost) {}

  /** The chosen attribute has no revealed value that is a number, though another attribute may. */
  public static final class NotNumericException extends IllegalArgumentException {
    private static final long serialVersionUID = 1;

    private NotNumericException(String attribute) {
      super("no revealed value of \"" + attribute + "\" is a number or a bucket");
    }
  }

  /** Returns the quantiles of the attribute that is at {@code position} in each bin. */
  public static Quantiles of(
      Parameters parameters, GetHistogramResponse histogram, int position, List<Double> shares) {
    String attribute = parameters.attributeNames().get(position);
    SortedMap<String, Long> counts =
        new TreeMap<>(
            Comparator.comparing(Quantiles::lowerEdge)
                .thenComparing(value -> !value.contains("<"))
                .thenComparing(Comparator.naturalOrder()));
    long other = 0;
    for (Bin bin : histogram.getBinsList()) {
      if (NUMERIC.matcher(bin.getValues(position)).matches()) {
        counts.merge(bin.getValues(position), bin.getCount(), Long::sum);
      } else {
        other += bin.getCount();
      }
    }
    if (counts.isEmpty()) {
      throw new NotNumericException(attribute);
    }
    long numeric = counts.values().stream().mapToLong(Long::longValue).sum();
    long hidden =
        Math.max(
            0,
            histogram.getStatus().getReports()
                - numeric
                - other
                - Dummies.expectedReports(parameters));
    List<Quantile> quantiles = new ArrayList<>();
    for (double share : shares) {
      long rankOfAll = rank(share, numeric + hidden);
      quantiles.add(
          new Quantile(
              share,
              requireNonNull(at(counts, rank(share, numeric))),
              at(counts, rankOfAll - hidden),
              at(counts, rankOfAll)));
    }
    return new Quantiles(attribute, quantiles, numeric, hidden, other);
  }

  public double hiddenShare() {
    return hiddenReports / (double) (numericReports + otherReports + hiddenReports);
  }

  /** The rank is computed in decimal, because 0.07 · 100 is just over 7 in binary. */
  private static long rank(double share, long total) {
    return Math.max(
        1,
        BigDecimal.valueOf(share)
            .multiply(BigDecimal.valueOf(total))
            .setScale(0, RoundingMode.CEILING)
            .longValue());
  }

  private static @Nullable String at(SortedMap<String, Long> counts, long rank) {
    long passed = 0;
    for (Map.Entry<String, Long> value : counts.entrySet()) {
      passed += value.getValue();
      if (rank > 0 && passed >= rank) {
        return value.getKey();
      }
    }
    return null;
  }

  private static BigDecimal lowerEdge(String value) {
    return new BigDecimal(NUMERIC.matcher(value).replaceFirst("$2"));
  }
}
