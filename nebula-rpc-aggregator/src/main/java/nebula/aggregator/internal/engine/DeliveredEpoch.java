package nebula.aggregator.internal.engine;

import java.security.SecureRandom;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.index.Histogram;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.protocol.internal.collection.Cells;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/**
 * What a helper has delivered for an epoch, and what may be told of that epoch. It knows no number
 * of opened reports, which must be in no output.
 *
 * @param sealedReports how many are stored, or the helper's distinct count once it has finished
 * @param finished whether FinishDelivery has come
 */
public record DeliveredEpoch(
    Parameters parameters, long epoch, long sealedReports, boolean finished) {
  /** The epoch's status until its final histogram is stored. */
  public EpochStatus openStatus() {
    return EpochStatus.newBuilder()
        .setEpoch(epoch)
        .setState(EpochState.EPOCH_STATE_OPEN)
        .setReports(sealedReports)
        .build();
  }

  /**
   * Makes the final histogram from the counts of all opened reports, which it leaves unchanged. For
   * listed values each call draws new noise. So the caller keeps the result, and shows none of it
   * before it is stored for good.
   */
  public FinalHistogram close(BinTree counted, SecureRandom random) {
    BinTree bins = parameters.isListed() ? withNoise(counted, random) : counted;
    EpochStatus.Builder status =
        openStatus().toBuilder().setState(EpochState.EPOCH_STATE_CLOSED_EARLY);
    if (finished) {
      long noisyTotal =
          parameters.isListed()
              ? bins.snapshot().bins(1).stream().mapToLong(Histogram.Count::count).sum()
              : 0;
      status
          .setState(EpochState.EPOCH_STATE_CLOSED)
          .setClients(parameters.estimator().clients(sealedReports, noisyTotal));
    }
    return new FinalHistogram(parameters, status.build(), bins);
  }

  /** Every cell gets a bin, in the order of the lists, so the tree's shape tells nothing. */
  private BinTree withNoise(BinTree counted, SecureRandom random) {
    Cells cells = parameters.cells();
    long[] counts = new long[cells.size()];
    for (Histogram.Count cell : counted.snapshot().bins(parameters.depth())) {
      counts[cells.numberOf(cell.values())] = cell.count();
    }
    BinTree noisy = new BinTree(parameters);
    for (int cell = 0; cell < counts.length; cell++) {
      noisy.count(
          noisy.place(-1, cells.valuesOf(cell)), counts[cell] + parameters.noise().sample(random));
    }
    return noisy;
  }
}
