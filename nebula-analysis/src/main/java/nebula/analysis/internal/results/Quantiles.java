package nebula.analysis.internal.results;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Maps;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Collectors;
import nebula.protocol.internal.collection.Bucket;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Estimates;
import nebula.protocol.internal.report.Dummies;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import nebula.v1.GetHistogramResponse;
import org.jspecify.annotations.Nullable;

/**
 * Quantiles of the revealed values of a numeric attribute, and what the hidden ones could change.
 *
 * <p>The figures count reports, or with a helper estimated clients, since its counts hold noise and
 * blanks.
 *
 * @param hidden those in no bin, less the dummies to be expected; unknown until a helper's delivery
 *     is complete
 * @param other the revealed ones whose value is not a number, which are left out
 */
public record Quantiles(
    String attribute, List<Quantile> quantiles, long numeric, OptionalLong hidden, long other) {
  /** The helper and the aggregator each add one draw of noise to a listed cell. */
  private static final int SERVERS = 2;

  /**
   * The smallest revealed value with at least this share of the revealed reports at or below it.
   *
   * @param atLeast the quantile if all hidden values are smaller; null if it is then one of them,
   *     or if their number is unknown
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
    for (Map.Entry<String, Long> value : weights(parameters, histogram, position).entrySet()) {
      if (Bucket.parse(value.getKey()).isPresent()) {
        counts.put(value.getKey(), value.getValue());
      } else {
        other += value.getValue();
      }
    }
    long numeric = counts.values().stream().mapToLong(Long::longValue).sum();
    if (counts.isEmpty()) {
      throw new NotNumericException(attribute);
    }
    if (numeric == 0) {
      throw new IllegalArgumentException(
          "every number of \"" + attribute + "\" has an estimate of no clients");
    }
    OptionalLong hidden = hidden(parameters, histogram.getStatus(), numeric + other);
    List<Quantile> quantiles = new ArrayList<>();
    for (double share : shares) {
      long rankOfAll = rank(share, numeric + hidden.orElse(0));
      quantiles.add(
          new Quantile(
              share,
              requireNonNull(at(counts, rank(share, numeric))),
              hidden.isPresent() ? at(counts, rankOfAll - hidden.getAsLong()) : null,
              hidden.isPresent() ? at(counts, rankOfAll) : null));
    }
    return new Quantiles(attribute, quantiles, numeric, hidden, other);
  }

  /** Returns the share that stayed hidden, or null if it is unknown. */
  public @Nullable Double hiddenShare() {
    return hidden.isEmpty()
        ? null
        : hidden.getAsLong() / (double) (numeric + other + hidden.getAsLong());
  }

  /** Returns how many reports or clients have each value of the attribute. */
  private static Map<String, Long> weights(
      Parameters parameters, GetHistogramResponse histogram, int position) {
    Map<String, List<Bin>> byValue =
        histogram.getBinsList().stream()
            .collect(Collectors.groupingBy(bin -> bin.getValues(position)));
    return Maps.transformValues(byValue, bins -> weight(parameters, bins));
  }

  private static long weight(Parameters parameters, List<Bin> bins) {
    long count = bins.stream().mapToLong(Bin::getCount).sum();
    if (parameters.isListed()) {
      // Each bin's estimate is clipped at zero, so a sum of estimates would count noise as clients.
      long cells = (long) bins.size() * parameters.cells().under(bins.get(0).getValuesCount());
      return Math.round(
          Estimates.withoutNoise((double) count, parameters.noise(), SERVERS * cells).getValue());
    }
    return parameters.usesHelper()
        ? Math.round(bins.stream().mapToDouble(Bin::getEstimate).sum())
        : count;
  }

  private static OptionalLong hidden(Parameters parameters, EpochStatus status, long revealed) {
    if (!parameters.usesHelper()) {
      return OptionalLong.of(
          Math.max(0, status.getReports() - revealed - Dummies.expectedReports(parameters)));
    }
    return status.hasClients()
        ? OptionalLong.of(Math.max(0, Math.round(status.getClients().getValue()) - revealed))
        : OptionalLong.empty();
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
    return Bucket.parse(value).orElseThrow().edge();
  }
}
