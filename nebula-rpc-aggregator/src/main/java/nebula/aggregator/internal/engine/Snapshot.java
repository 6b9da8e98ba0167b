package nebula.aggregator.internal.engine;

import com.google.common.collect.Lists;
import io.grpc.Status;
import java.util.List;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.index.Histogram;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.protocol.internal.collection.Parameters;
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
    if (Integer.compareUnsigned(depth, parameters.depth()) > 0) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "depth must be from 1 to "
              + parameters.depth()
              + ", or 0 for all, not "
              + Integer.toUnsignedString(depth));
    }
    return Lists.transform(
        histogram.bins(depth == 0 ? parameters.depth() : depth),
        count -> parameters.estimator().bin(count.values(), count.count()));
  }
}
