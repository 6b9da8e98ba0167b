package nebula.text.internal;

import java.util.Comparator;
import java.util.List;
import java.util.function.Function;
import nebula.protocol.internal.collection.Parameters;

/** The order in which bins are shown when no ranking is asked for. */
public final class BinOrder {
  private BinOrder() {}

  /**
   * Puts the bins of listed values in the order of their lists, a prefix before the bins under it.
   * The bins of the other kinds keep their order, which is largest first.
   */
  public static <T> List<T> unranked(
      Parameters parameters, List<T> bins, Function<T, List<String>> values) {
    if (!parameters.isListed()) {
      return bins;
    }
    Comparator<List<String>> byLists =
        Comparator.comparingInt(parameters.cells()::numberOf).thenComparingInt(List::size);
    return bins.stream().sorted(Comparator.comparing(values, byLists)).toList();
  }
}
