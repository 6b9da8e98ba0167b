package nebula.results.internal;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.UncheckedIOException;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import nebula.text.internal.BinOrder;
import nebula.v1.Bin;
import nebula.v1.EpochState;

/**
 * The CSV of one slice. Sums and other orders need all their rows in memory. But the whole of a
 * closed epoch, which is the largest answer, is read twice instead: once for the total that shares
 * need, and once to print.
 */
public interface SliceCsv {
  void print(PrintWriter out) throws IOException;

  /** Does all that can refuse the question, so that a refusal comes before the first byte. */
  static SliceCsv of(Slice slice, ResultSource source, long epoch, int top) throws IOException {
    boolean whole = slice.by().isEmpty() && slice.where().allowed().isEmpty();
    Optional<Population> population =
        whole && slice.depth() <= source.parameters().depth()
            ? populationIfInOrder(slice, source, epoch)
            : Optional.empty();
    if (population.isEmpty()) {
      SliceResult result = slice.read(source, epoch);
      return out -> result.csv(out, top);
    }
    List<String> attributes = slice.attributesIn(population.get().parameters());
    SliceResult head = new SliceResult(slice, population.get(), attributes, List.of());
    Slice.RowMaker maker = slice.rowMaker(population.get(), attributes.size());
    return out -> {
      try (EpochBins bins = source.read(epoch, slice.depth())) {
        head.csv(
            out,
            bins.bins().limit(top).map(bin -> maker.row(bin.getValuesList(), bin.getCount(), 1)));
      } catch (UncheckedIOException e) {
        throw e.getCause();
      }
    };
  }

  /**
   * Returns nothing if the epoch can still change, or if its values may have an order of their own.
   */
  private static Optional<Population> populationIfInOrder(
      Slice slice, ResultSource source, long epoch) throws IOException {
    try (EpochBins bins = source.read(epoch, slice.depth())) {
      if (bins.parameters().isListed() || bins.status().getState() == EpochState.EPOCH_STATE_OPEN) {
        return Optional.empty();
      }
      long revealed = 0;
      for (Iterator<Bin> each = bins.iterator(); each.hasNext(); ) {
        Bin bin = each.next();
        if (bin.getValuesList().stream().anyMatch(value -> BinOrder.areBuckets(List.of(value)))) {
          return Optional.empty();
        }
        revealed += bin.getCount();
      }
      return Optional.of(new Population(bins.parameters(), bins.status(), revealed));
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
  }
}
