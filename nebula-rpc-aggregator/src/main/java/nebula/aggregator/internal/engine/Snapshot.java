package nebula.aggregator.internal.engine;

import com.google.common.collect.Lists;
import io.grpc.Status;
import java.util.List;
import java.util.function.Predicate;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.index.Histogram;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.aggregator.internal.store.FinalScan;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.rpc.internal.Refusal;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;

/**
 * An epoch's status and counts, both from the same moment, and the parameters they were collected
 * under.
 */
public record Snapshot(Parameters parameters, EpochStatus status, Histogram histogram) {
  public static Snapshot empty(Parameters parameters, EpochStatus status) {
    return new Snapshot(parameters, status, new BinTree(parameters).snapshot());
  }

  public static Snapshot of(FinalHistogram closed) {
    return new Snapshot(closed.parameters(), closed.status(), closed.bins().snapshot());
  }

  /**
   * The bins of this many attributes, or of all for zero, largest first and with their estimates.
   */
  public List<Bin> bins(int depth) {
    return estimated(parameters, histogram.bins(checked(parameters, depth)));
  }

  /** Returns those of the bins that pass a filter. */
  public EpochBins read(int depth, BinFilter filter) {
    Predicate<List<String>> wanted = filter.test(parameters);
    List<Histogram.Count> counts =
        histogram.bins(checked(parameters, depth)).stream()
            .filter(count -> wanted.test(count.values()))
            .toList();
    return new EpochBins(parameters, status, depth, estimated(parameters, counts).stream());
  }

  /** Returns the same for a stored histogram, of which it makes no snapshot. */
  public static EpochBins read(FinalScan stored, int depth, BinFilter filter) {
    Parameters then = stored.parameters();
    List<Histogram.Count> counts = stored.counts(checked(then, depth), filter);
    return new EpochBins(then, stored.status(), depth, estimated(then, counts).stream());
  }

  private static int checked(Parameters parameters, int depth) {
    if (Integer.compareUnsigned(depth, parameters.depth()) > 0) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "depth must be from 1 to "
              + parameters.depth()
              + ", or 0 for all, not "
              + Integer.toUnsignedString(depth));
    }
    return depth == 0 ? parameters.depth() : depth;
  }

  private static List<Bin> estimated(Parameters parameters, List<Histogram.Count> counts) {
    return Lists.transform(
        counts, count -> parameters.estimator().bin(count.values(), count.count()));
  }
}
