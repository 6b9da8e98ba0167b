package nebula.analysis.internal.baseline;

import java.util.Arrays;
import java.util.random.RandomGenerator;
import nebula.analysis.internal.truth.L1Error;
import nebula.protocol.internal.privacy.Noise;

/**
 * Listed values, with the values that occur in the data as the lists. The helper and the aggregator
 * each add a draw of noise to every cell, also to those that no one holds.
 */
record NoisyCells(Noise noise) implements Mechanism {
  @Override
  public double[] errors(Domain domain, RandomGenerator random) {
    double[] cellNoise = new double[(int) domain.cells()];
    Arrays.setAll(cellNoise, unused -> ofCell(random));
    double[] errors = new double[domain.levels.size()];
    int bins = 1;
    int[] binOfParent = {0};
    for (int depth = 0; depth < errors.length; depth++) {
      Domain.Level level = domain.levels.get(depth);
      bins *= level.size;
      long[] holders = new long[bins];
      int[] binOfPrefix = new int[level.holders.length];
      for (int prefix = 0; prefix < binOfPrefix.length; prefix++) {
        binOfPrefix[prefix] = binOfParent[level.parent[prefix]] * level.size + level.value[prefix];
        holders[binOfPrefix[prefix]] = level.holders[prefix];
      }
      errors[depth] = L1Error.of(holders, estimates(holders, cellNoise), 0);
      binOfParent = binOfPrefix;
    }
    return errors;
  }

  /** Draws the noise that both servers add to one cell, less its mean. */
  double ofCell(RandomGenerator random) {
    return centred(random) + centred(random);
  }

  /** A bin has the noise of all cells under it, and only that sum is raised to zero. */
  private static double[] estimates(long[] holders, double[] cellNoise) {
    int cells = cellNoise.length / holders.length;
    double[] estimates = new double[holders.length];
    Arrays.setAll(
        estimates,
        bin ->
            Math.max(
                0.0,
                (double) holders[bin]
                    + Arrays.stream(cellNoise, bin * cells, (bin + 1) * cells).sum()));
    return estimates;
  }

  /** Draws the noise less its shift. The difference of two geometric draws is discrete Laplace. */
  private double centred(RandomGenerator random) {
    while (true) {
      double up = geometric(random);
      double draw = up - geometric(random);
      if (Math.abs(draw) <= noise.shift()) {
        return draw;
      }
    }
  }

  private double geometric(RandomGenerator random) {
    return Math.floor(random.nextExponential() * noise.lambda());
  }
}
