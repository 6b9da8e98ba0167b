package nebula.aggregator.internal.index;

import com.google.common.collect.Comparators;
import com.google.common.collect.Lists;
import java.util.Comparator;
import java.util.List;
import java.util.function.Predicate;

/** The counts of a {@link BinTree} at one moment. It is immutable. */
public final class Histogram {
  public static final Comparator<Count> LARGEST_FIRST =
      Comparator.comparingLong(Count::count)
          .reversed()
          .thenComparing(
              Count::values, Comparators.lexicographical(Comparator.<String>naturalOrder()));

  private final List<BinTree.Node> nodes;
  private final long[] counts;

  /** A prefix and the number of reports that have it. */
  public record Count(List<String> values, long count) {}

  Histogram(List<BinTree.Node> nodes, long[] counts) {
    this.nodes = nodes;
    this.counts = counts;
  }

  /** The bins of this many attributes, largest first. Ties go by value, never by arrival. */
  public List<Count> bins(int depth) {
    return select(node -> node.depth == depth);
  }

  /** The bins that appeared last, newest first. */
  public List<List<String>> newest(int limit) {
    return Lists.reverse(nodes).stream().limit(limit).map(BinTree.Node::values).toList();
  }

  private List<Count> select(Predicate<BinTree.Node> wanted) {
    return nodes.stream()
        .filter(wanted)
        .map(node -> new Count(node.values(), counts[node.id]))
        .sorted(LARGEST_FIRST)
        .toList();
  }
}
