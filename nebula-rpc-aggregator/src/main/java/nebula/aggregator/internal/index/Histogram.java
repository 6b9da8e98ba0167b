package nebula.aggregator.internal.index;

import com.google.common.collect.Comparators;
import java.util.Comparator;
import java.util.List;

/** The counts of a {@link BinTree} at one moment. Immutable. */
public final class Histogram {
  private static final Comparator<Count> LARGEST_FIRST =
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
    return nodes.stream()
        .filter(node -> node.depth == depth)
        .map(node -> new Count(node.values(), counts[node.id]))
        .sorted(LARGEST_FIRST)
        .toList();
  }
}
