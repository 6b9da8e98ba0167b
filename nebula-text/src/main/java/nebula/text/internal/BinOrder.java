package nebula.text.internal;

import com.google.common.collect.Comparators;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;
import nebula.protocol.internal.collection.Bucket;
import nebula.protocol.internal.collection.Parameters;

/** The order in which bins are shown when no ranking is asked for. */
public final class BinOrder {
  private static final Comparator<Bucket> RISING =
      Comparator.comparing(Bucket::edge)
          .thenComparingDouble(Bucket::from)
          .thenComparingDouble(Bucket::until)
          .thenComparing(Bucket::label);

  private BinOrder() {}

  /** Orders bins whose values are those of the leading attributes. */
  public static <T> List<T> unranked(
      Parameters parameters, List<T> bins, Function<T, List<String>> values) {
    return unranked(parameters, parameters.attributeNames(), bins, values);
  }

  /**
   * Puts listed values in the order of their lists and buckets in rising order, attribute by
   * attribute, with a prefix before the bins under it. Beside buckets, another attribute's values
   * come in the order in which they first appear. Bins with neither keep their order.
   *
   * @param attributes the names of a bin's values
   * @param bins the bins, largest first
   */
  public static <T> List<T> unranked(
      Parameters parameters,
      List<String> attributes,
      List<T> bins,
      Function<T, List<String>> values) {
    List<Map<String, Integer>> ranks = new ArrayList<>();
    boolean hasOwnOrder = parameters.isListed();
    for (String attribute : attributes) {
      Collection<String> order;
      if (parameters.isListed()) {
        int position = parameters.attributeNames().indexOf(attribute);
        order = parameters.collection().getAttributes(position).getValuesList();
      } else {
        order = distinct(bins.stream().map(values).toList(), ranks.size());
        if (areBuckets(order)) {
          hasOwnOrder = true;
          order = bucketsRising(order);
        }
      }
      Map<String, Integer> rank = new HashMap<>();
      order.forEach(value -> rank.put(value, rank.size()));
      ranks.add(rank);
    }
    if (!hasOwnOrder) {
      return bins;
    }
    return bins.stream()
        .map(bin -> Map.entry(ranksOf(values.apply(bin), ranks), bin))
        .sorted(Map.Entry.comparingByKey(Comparators.lexicographical(Integer::compare)))
        .map(Map.Entry::getValue)
        .toList();
  }

  /**
   * Whether at least half of these distinct values are labels of ranges. That allows for a label
   * such as "unknown", and leaves out plain numbers, which are often versions or codes.
   */
  public static boolean areBuckets(Collection<String> values) {
    long ranges =
        values.stream()
            .filter(value -> Bucket.parse(value).filter(one -> !one.isOneNumber()).isPresent())
            .count();
    return ranges > 0 && 2 * ranges >= values.size();
  }

  /** If the values are buckets, puts them in rising order and any other label after them. */
  public static List<String> bucketsRising(Collection<String> values) {
    Set<String> ordered = new LinkedHashSet<>(areBuckets(values) ? numbersRising(values) : values);
    ordered.addAll(values);
    return List.copyOf(ordered);
  }

  /** Returns the values that are numbers or buckets, lowest first. */
  public static List<String> numbersRising(Collection<String> values) {
    return values.stream()
        .map(Bucket::parse)
        .flatMap(Optional::stream)
        .sorted(RISING)
        .map(Bucket::label)
        .toList();
  }

  private static Set<String> distinct(List<List<String>> records, int position) {
    Set<String> values = new LinkedHashSet<>();
    records.stream()
        .filter(record -> position < record.size())
        .forEachOrdered(record -> values.add(record.get(position)));
    return values;
  }

  private static Iterable<Integer> ranksOf(List<String> values, List<Map<String, Integer>> ranks) {
    return IntStream.range(0, values.size())
        .mapToObj(i -> ranks.get(i).getOrDefault(values.get(i), Integer.MAX_VALUE))
        .toList();
  }
}
