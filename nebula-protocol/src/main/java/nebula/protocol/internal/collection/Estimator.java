package nebula.protocol.internal.collection;

import java.util.List;
import nebula.protocol.internal.privacy.Estimates;
import nebula.protocol.internal.privacy.Shares;
import nebula.v1.Bin;
import nebula.v1.Estimate;

/** Gives a collection's counts their estimates, in the way that its kind calls for. */
public record Estimator(Parameters parameters) {
  /** A listed cell's count has one draw of noise from the helper, and one from the aggregator. */
  private static final int DRAWS_PER_CELL = 2;

  /**
   * Returns the bin for a record or its first attributes. For listed values, {@code count} is the
   * sum of the noisy counts of all cells under those attributes.
   */
  public Bin bin(List<String> values, long count) {
    return sum(values, count, parameters.isListed() ? parameters.cells().under(values.size()) : 0);
  }

  /**
   * Returns the bin for a sum of bins. Counts and noise are added up first and clipped last,
   * because a sum of clipped estimates would count noise as clients.
   *
   * @param cells how many listed cells the count covers. The other kinds ignore it.
   */
  public Bin sum(List<String> values, long count, long cells) {
    Estimate holders =
        parameters.isListed()
            ? listed(cells, count)
            : Estimates.holders(count, parameters.copies());
    return Bin.newBuilder()
        .addAllValues(values)
        .setCount(count)
        .setEstimate(holders.getValue())
        .setEstimateLow(holders.getLow())
        .setEstimateHigh(holders.getHigh())
        .build();
  }

  /**
   * Returns how far off the estimate for a record with this many holders is, at most, 19 times in
   * 20.
   */
  public double margin(long holders) {
    return parameters.isListed()
        ? Estimates.margin(parameters.noise(), DRAWS_PER_CELL)
        : Estimates.margin(holders, parameters.copies());
  }

  /**
   * Estimates how many clients took part in an epoch that its helper has delivered in full.
   *
   * @param sealedReports the number of distinct sealed reports, which is used for open values
   * @param noisyTotal the sum of the noisy counts of all cells, which is used for listed values
   */
  public Estimate clients(long sealedReports, long noisyTotal) {
    if (parameters.isListed()) {
      return listed(parameters.cells().size(), noisyTotal);
    }
    double uploads =
        (sealedReports - parameters.dummiesAndPadding()) / (double) parameters.copies().most();
    return Estimates.withoutNoise(uploads, parameters.blankUploads(), 1);
  }

  /** Estimates the share of some listed cells, given the estimate of all clients. */
  public Estimate shareOfCells(long noisyCount, long cells, double clients) {
    long draws = DRAWS_PER_CELL * cells;
    long otherDraws = DRAWS_PER_CELL * (parameters.cells().size() - cells);
    return Shares.ofNoisy(
        (double) (noisyCount - draws * parameters.noise().shift()),
        clients,
        Estimates.margin(parameters.noise(), draws),
        otherDraws == 0 ? 0 : Estimates.margin(parameters.noise(), otherDraws));
  }

  private Estimate listed(long cells, long noisyCount) {
    return Estimates.withoutNoise((double) noisyCount, parameters.noise(), DRAWS_PER_CELL * cells);
  }
}
