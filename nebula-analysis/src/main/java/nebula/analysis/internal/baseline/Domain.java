package nebula.analysis.internal.baseline;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.common.collect.Iterables;
import com.google.common.hash.Hashing;
import com.google.common.math.LongMath;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import nebula.analysis.internal.truth.TrueCounts;

/** A data set as a tree of numbered prefixes, so that mechanisms can run on arrays. */
final class Domain {
  /**
   * Each attribute has a level. The children of a prefix have consecutive numbers, in the order of
   * their values.
   */
  final List<Level> levels = new ArrayList<>();

  final long clients;

  /** The prefixes of one depth. */
  static final class Level {
    /** The attribute has this many different values. */
    final int size;

    final int[] parent;
    final int[] value;
    final long[] holders;

    /** Each parent's children start at this index. One more entry ends those of the last parent. */
    final int[] firstChild;

    private Level(int size, int[] parent, int[] value, long[] holders) {
      this.size = size;
      this.parent = parent;
      this.value = value;
      this.holders = holders;
      firstChild = new int[parent[parent.length - 1] + 2];
      for (int i = 0; i < parent.length; i++) {
        firstChild[parent[i] + 1] = i + 1;
      }
    }
  }

  private Domain(long clients) {
    this.clients = clients;
  }

  /** Returns the domain of the values that occur in the data. */
  static Domain of(TrueCounts truth) {
    Domain domain = new Domain(truth.clients());
    Map<List<String>, Integer> parents = Map.of(List.of(), 0);
    for (int depth = 1; depth <= truth.depth(); depth++) {
      Map<List<String>, Long> holders = truth.at(depth);
      List<List<String>> prefixes = holders.keySet().stream().sorted(TrueCounts.ORDER).toList();
      Map<String, Integer> values =
          numbered(prefixes.stream().map(Iterables::getLast).distinct().sorted().toList());
      Map<List<String>, Integer> above = parents;
      domain.levels.add(
          new Level(
              values.size(),
              prefixes.stream()
                  .mapToInt(
                      prefix -> requireNonNull(above.get(prefix.subList(0, prefix.size() - 1))))
                  .toArray(),
              prefixes.stream()
                  .mapToInt(prefix -> requireNonNull(values.get(Iterables.getLast(prefix))))
                  .toArray(),
              prefixes.stream()
                  .mapToLong(prefix -> requireNonNull(holders.get(prefix)))
                  .toArray()));
      parents = numbered(prefixes);
    }
    return domain;
  }

  /** Returns a domain of 2^bits bins, some empty. A record's bin is the low bits of its SHA-256. */
  static Domain hashed(TrueCounts truth, int bits) {
    long[] holders = new long[1 << bits];
    truth
        .at(truth.depth())
        .forEach(
            (record, count) -> {
              byte[] digest =
                  Hashing.sha256().hashString(String.join("\0", record), UTF_8).asBytes();
              holders[
                      ByteBuffer.wrap(digest).getInt(digest.length - Integer.BYTES)
                          & (holders.length - 1)] +=
                  count;
            });
    Domain domain = new Domain(truth.clients());
    domain.levels.add(
        new Level(
            holders.length,
            new int[holders.length],
            IntStream.range(0, holders.length).toArray(),
            holders));
    return domain;
  }

  /**
   * Returns the number of ways to take one value of each attribute, or {@link Long#MAX_VALUE} if
   * there are more.
   */
  long cells() {
    return levels.stream().mapToLong(level -> level.size).reduce(1, LongMath::saturatedMultiply);
  }

  Level records() {
    return levels.get(levels.size() - 1);
  }

  /** Adds up the counts of whole records into the counts of their prefixes, at each depth. */
  double[][] rollUp(double[] ofRecords) {
    double[][] sums = new double[levels.size()][];
    sums[levels.size() - 1] = ofRecords;
    for (int i = levels.size() - 1; i > 0; i--) {
      sums[i - 1] = new double[levels.get(i - 1).holders.length];
      for (int prefix = 0; prefix < sums[i].length; prefix++) {
        sums[i - 1][levels.get(i).parent[prefix]] += sums[i][prefix];
      }
    }
    return sums;
  }

  private static <T> Map<T, Integer> numbered(List<T> items) {
    Map<T, Integer> numbers = new HashMap<>();
    items.forEach(item -> numbers.put(item, numbers.size()));
    return numbers;
  }
}
