package nebula.analysis.internal.advice;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import nebula.analysis.internal.truth.TrueCounts;

/** A sample with its values numbered, so that it can be grouped by any attributes quickly. */
final class Sample {
  /** Hidden shares that differ by less than this are as good as equal. */
  private static final double ALIKE = 0.01;

  /** What one more attribute would give. */
  private record Step(int attribute, int groups, double hidden) {}

  private final long size;
  private final long[] holders;

  /** For each attribute, the number of each distinct record's value. */
  private final int[][] columns;

  Sample(TrueCounts counts) {
    Map<List<String>, Long> records = counts.at(counts.depth());
    size = counts.clients();
    holders = records.values().stream().mapToLong(Long::longValue).toArray();
    columns = new int[counts.depth()][];
    Arrays.setAll(
        columns,
        attribute -> {
          Map<String, Integer> numbers = new HashMap<>();
          return records.keySet().stream()
              .map(record -> record.get(attribute))
              .mapToInt(value -> numbers.computeIfAbsent(value, unused -> numbers.size()))
              .toArray();
        });
  }

  /** Returns the holders of each combination of these attributes' values. */
  long[] holdersBy(List<Integer> attributes) {
    int[] groups = new int[holders.length];
    for (int attribute : attributes) {
      groups = split(groups, attribute);
    }
    return holdersOf(groups);
  }

  /**
   * Estimates the share of all clients with a value that the sample lacks, in any attribute. By
   * Good and Turing's rule, it is the share of the sample that is alone with one of its values.
   */
  double unseenShare() {
    boolean[] alone = new boolean[holders.length];
    for (int[] column : columns) {
      long[] ofValue = holdersOf(column);
      for (int record = 0; record < alone.length; record++) {
        alone[record] |= ofValue[column[record]] == 1;
      }
    }
    return (double) IntStream.range(0, alone.length).filter(i -> alone[i]).count() / (double) size;
  }

  /**
   * Orders the attributes so that each next one hides the fewest clients, or among equals makes the
   * fewest groups. The sample's own order often has a meaning, so it stays where it is about as
   * good.
   */
  List<Integer> order(ToDoubleFunction<long[]> hiddenShare) {
    List<Integer> order = new ArrayList<>();
    int[] groups = new int[holders.length];
    while (order.size() < columns.length) {
      int[] above = groups;
      List<Step> steps =
          IntStream.range(0, columns.length)
              .parallel()
              .filter(attribute -> !order.contains(attribute))
              .mapToObj(
                  attribute -> {
                    long[] sums = holdersOf(split(above, attribute));
                    return new Step(attribute, sums.length, hiddenShare.applyAsDouble(sums));
                  })
              .toList();
      double least = steps.stream().mapToDouble(Step::hidden).min().orElseThrow();
      List<Step> good = steps.stream().filter(step -> step.hidden() <= least + ALIKE).toList();
      long fewest = good.stream().mapToLong(Step::groups).min().orElseThrow();
      Step next =
          good.stream().filter(step -> step.groups() < 2 * fewest).findFirst().orElseThrow();
      order.add(next.attribute());
      groups = split(above, next.attribute());
    }
    return order;
  }

  private int[] split(int[] groups, int attribute) {
    Map<Long, Integer> numbers = new HashMap<>();
    return IntStream.range(0, groups.length)
        .mapToLong(record -> (long) groups[record] * groups.length + columns[attribute][record])
        .mapToInt(pair -> numbers.computeIfAbsent(pair, unused -> numbers.size()))
        .toArray();
  }

  private long[] holdersOf(int[] groups) {
    long[] sums = new long[Arrays.stream(groups).max().orElseThrow() + 1];
    for (int record = 0; record < groups.length; record++) {
      sums[groups[record]] += holders[record];
    }
    return sums;
  }
}
