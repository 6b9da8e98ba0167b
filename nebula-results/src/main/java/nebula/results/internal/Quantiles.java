package nebula.results.internal;

import static java.util.Objects.requireNonNull;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.OptionalLong;
import nebula.text.internal.BinOrder;
import org.jspecify.annotations.Nullable;

/**
 * Quantiles of the revealed values of a numeric attribute, and what the hidden ones could change.
 *
 * <p>The figures count reports, or with a helper estimated clients, since its counts hold noise and
 * blanks.
 *
 * @param hiddenShare the part of the whole epoch that is in no bin, less the dummies to be
 *     expected; null until a helper's delivery is complete
 * @param other the revealed ones whose value is not a number, which are left out
 */
public record Quantiles(
    String attribute, List<Quantile> quantiles, @Nullable Double hiddenShare, long other) {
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

  /**
   * Returns the quantiles of a slice by one attribute. The bounds allow for every hidden record to
   * meet the slice's conditions.
   */
  public static Quantiles of(SliceResult slice, List<Double> shares) {
    String attribute = slice.attributes().get(0);
    Map<String, Long> weights = weights(slice);
    Map<String, Long> counts = new LinkedHashMap<>();
    BinOrder.numbersRising(weights.keySet())
        .forEach(value -> counts.put(value, requireNonNull(weights.remove(value))));
    long other = weights.values().stream().mapToLong(Long::longValue).sum();
    long numeric = counts.values().stream().mapToLong(Long::longValue).sum();
    if (counts.isEmpty()) {
      throw new NotNumericException(attribute);
    }
    if (numeric == 0) {
      throw new IllegalArgumentException(
          "every number of \"" + attribute + "\" has an estimate of no clients");
    }
    OptionalLong hidden = hidden(slice.population());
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
    return new Quantiles(attribute, quantiles, slice.population().hiddenShare(), other);
  }

  /** Whether any number of a slice by one attribute has a report or a client. */
  static boolean exist(SliceResult slice) {
    Map<String, Long> weights = weights(slice);
    return BinOrder.numbersRising(weights.keySet()).stream()
        .anyMatch(value -> weights.getOrDefault(value, 0L) > 0);
  }

  /** Returns how many reports or clients have each value of the attribute. */
  private static Map<String, Long> weights(SliceResult slice) {
    Map<String, Long> weights = new HashMap<>();
    for (Slice.Row row : slice.rows()) {
      weights.put(
          row.values().get(0),
          slice.parameters().usesHelper()
              ? Math.round(row.bin().getEstimate())
              : row.bin().getCount());
    }
    return weights;
  }

  private static OptionalLong hidden(Population population) {
    if (!population.parameters().usesHelper()) {
      return OptionalLong.of(population.hiddenWithoutDummies());
    }
    OptionalDouble clients = population.hiddenClients();
    return clients.isPresent()
        ? OptionalLong.of(Math.round(clients.getAsDouble()))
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

  private static @Nullable String at(Map<String, Long> counts, long rank) {
    long passed = 0;
    for (Map.Entry<String, Long> value : counts.entrySet()) {
      passed += value.getValue();
      if (rank > 0 && passed >= rank) {
        return value.getKey();
      }
    }
    return null;
  }
}
