package nebula.analysis.internal.truth;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.DoubleStream;

/**
 * How common the values of many clients are expected to be, judged from a random sample.
 *
 * <p>Scaling the sample up would make its rare values too common, and miss those that it has not
 * seen. So this follows a random client instead. The other holders of its value in the sample are a
 * Poisson number, whose mean is the value's share times the sample's size. The mixture of means
 * that fits the sample best also tells how many holders there are among any number of clients.
 *
 * @param tiers the values, from the rarest up
 */
public record Population(long clients, List<Tier> tiers) {
  /** A value with more holders in the sample is taken to have the share that it has there. */
  private static final int MOST_FITTED = 60;

  /** The fit stops early, which leaves it smooth where the sample cannot tell means apart. */
  private static final int FITTING_STEPS = 300;

  private static final double STEP_BETWEEN_MEANS = 1.25;

  /** Above this many holders, chance matters little and values within 5% share a tier. */
  private static final int MOST_TOLD_APART = 100;

  private static final double STEP_BETWEEN_TIERS = 1.05;

  /** Values that have about the same number of holders. Their number is an expectation. */
  public record Tier(long holders, double values) {
    public double clients() {
      return (double) holders * values;
    }
  }

  /** {@code sample} has the number of holders of each value in the sample. */
  public static Population of(long[] sample, long clients) {
    double size = (double) Arrays.stream(sample).sum();
    double growth = (double) clients / size;
    double[] byOthers = new double[MOST_FITTED];
    Map<Long, Double> common = new TreeMap<>();
    for (long holders : sample) {
      if (holders <= MOST_FITTED) {
        byOthers[(int) holders - 1] += (double) holders / size;
      } else {
        common.merge(holders, (double) holders / size, Double::sum);
      }
    }
    Tiers tiers = new Tiers(clients);
    common.forEach((holders, share) -> tiers.add(share, (double) (holders - 1) * growth));
    double[] means =
        DoubleStream.iterate(
                Math.min(0.01, 0.3 / growth),
                mean -> mean < MOST_FITTED,
                mean -> mean * STEP_BETWEEN_MEANS)
            .toArray();
    double[] shares = fit(byOthers, means);
    for (int i = 0; i < means.length; i++) {
      tiers.add(shares[i], means[i] * growth);
    }
    return new Population(clients, tiers.toList());
  }

  /** Returns the share of the clients at each mean, by expectation-maximization. */
  private static double[] fit(double[] byOthers, double[] means) {
    double[][] chances =
        Arrays.stream(means).mapToObj(mean -> poisson(mean, MOST_FITTED)).toArray(double[][]::new);
    double[] shares = new double[means.length];
    Arrays.fill(shares, 1);
    for (int step = 0; step < FITTING_STEPS; step++) {
      double[] next = new double[means.length];
      for (int others = 0; others < byOthers.length; others++) {
        double expected = 0;
        for (int i = 0; i < means.length; i++) {
          expected += shares[i] * chances[i][others];
        }
        for (int i = 0; i < means.length && expected > 0; i++) {
          next[i] += byOthers[others] * shares[i] * chances[i][others] / expected;
        }
      }
      shares = next;
    }
    return shares;
  }

  private static double[] poisson(double mean, int length) {
    double[] chances = new double[length];
    chances[0] = Math.exp(-mean);
    for (int i = 1; i < length; i++) {
      chances[i] = chances[i - 1] * mean / i;
    }
    return chances;
  }

  /** Sorts clients into tiers. */
  private static final class Tiers {
    private static final double NEGLIGIBLE_SHARE = 1e-9;

    private final long clients;
    private final Map<Long, Sum> sums = new TreeMap<>();

    private record Sum(double clients, double values) {
      Sum plus(Sum other) {
        return new Sum(clients + other.clients, values + other.values);
      }
    }

    Tiers(long clients) {
      this.clients = clients;
    }

    /** Adds a share of the clients, each of whom expects this many other holders of its value. */
    void add(double share, double others) {
      if (others > MOST_TOLD_APART) {
        addWithHolders(share, 1 + others);
        return;
      }
      double[] chances = poisson(others, 2 * MOST_TOLD_APART);
      for (int i = 0; i < chances.length; i++) {
        addWithHolders(share * chances[i], 1 + i);
      }
    }

    private void addWithHolders(double share, double expectedHolders) {
      if (share < NEGLIGIBLE_SHARE) {
        return;
      }
      double holders = Math.min(expectedHolders, (double) clients);
      long tier =
          Math.round(
              holders <= MOST_TOLD_APART
                  ? holders
                  : MOST_TOLD_APART
                      + Math.log(holders / MOST_TOLD_APART) / Math.log(STEP_BETWEEN_TIERS));
      double holding = share * (double) clients;
      sums.merge(tier, new Sum(holding, holding / holders), Sum::plus);
    }

    List<Tier> toList() {
      List<Tier> tiers = new ArrayList<>();
      for (Sum sum : sums.values()) {
        long holders = Math.round(sum.clients() / sum.values());
        tiers.add(new Tier(holders, sum.clients() / (double) holders));
      }
      return List.copyOf(tiers);
    }
  }
}
