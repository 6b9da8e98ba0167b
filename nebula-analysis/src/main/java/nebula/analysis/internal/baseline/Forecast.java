package nebula.analysis.internal.baseline;

import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.LongToDoubleFunction;
import java.util.random.RandomGenerator;
import nebula.analysis.internal.truth.L1Error;
import nebula.analysis.internal.truth.Population;
import nebula.analysis.internal.truth.Population.Tier;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Estimates;

/**
 * What a collection is expected to give for a population. The same input gives the same figures.
 *
 * @param error the mean {@link L1Error}
 * @param hiddenShare the share of the clients that are in no bin
 */
public record Forecast(double error, double hiddenShare) {
  /** So many values are drawn for a tier, and stand for all of it. */
  private static final int MOST_DRAWN = 20;

  private static final int DRAWS = 30_000;
  private static final int FEWEST_RUNS = 10;

  /** A value that is drawn, and the number of values that it stands for. */
  private record Drawn(long holders, double weight, LongToDoubleFunction estimator) {}

  /** Returns the forecast for a collection with a threshold. */
  public static Forecast open(Population population, Parameters parameters) {
    RandomGenerator random = new SplittableRandom(1);
    double[] masses = parameters.copies().masses();
    List<Drawn> drawn = new ArrayList<>();
    for (Tier tier : population.tiers()) {
      draw(
          tier,
          holders -> {
            long reports = Mechanism.reports(holders, masses, random);
            return reports >= parameters.threshold() ? (double) reports : 0;
          },
          drawn);
    }
    return new Forecast(meanError(drawn), hiddenShare(population, parameters));
  }

  /** Returns the exact expectation of the share that a collection with a threshold hides. */
  public static double hiddenShare(Population population, Parameters parameters) {
    double hidden = 0;
    for (Tier tier : population.tiers()) {
      double odds =
          Estimates.oddsOfShowing(tier.holders(), parameters.copies(), parameters.threshold());
      if (odds > 1 - 1e-9) {
        break;
      }
      hidden += tier.clients() * (1 - odds);
    }
    return Math.min(1, hidden / (double) population.clients());
  }

  /**
   * Returns the forecast for listed values.
   *
   * @param unlistedShare the share of the clients whose record is in no cell, which are taken to
   *     hold the rarest records
   */
  public static Forecast listed(
      Population population, Parameters parameters, double unlistedShare) {
    RandomGenerator random = new SplittableRandom(1);
    NoisyCells cells = new NoisyCells(parameters.noise());
    LongToDoubleFunction noisy = holders -> Math.max(0, (double) holders + cells.ofCell(random));
    List<Drawn> drawn = new ArrayList<>();
    double unlisted = unlistedShare * (double) population.clients();
    double emptyCells = parameters.cells().size();
    for (Tier tier : population.tiers()) {
      double missed = Math.min(tier.values(), unlisted / (double) tier.holders());
      unlisted = Math.max(0, unlisted - missed * (double) tier.holders());
      emptyCells -= tier.values() - missed;
      draw(new Tier(tier.holders(), missed), holders -> 0, drawn);
      draw(new Tier(tier.holders(), tier.values() - missed), noisy, drawn);
    }
    draw(new Tier(0, emptyCells), noisy, drawn);
    return new Forecast(meanError(drawn), unlistedShare);
  }

  private static void draw(Tier tier, LongToDoubleFunction estimator, List<Drawn> drawn) {
    // A tier of one value may count a little over one, and must not be split in two halves.
    long count = tier.values() <= 0 ? 0 : Math.max(1, Math.round(tier.values()));
    long taken = Math.min(MOST_DRAWN, count);
    for (int i = 0; i < taken; i++) {
      drawn.add(new Drawn(tier.holders(), tier.values() / (double) taken, estimator));
    }
  }

  private static double meanError(List<Drawn> drawn) {
    double[] truth =
        drawn.stream().mapToDouble(value -> value.weight() * (double) value.holders()).toArray();
    int runs = Math.max(FEWEST_RUNS, DRAWS / drawn.size());
    double sum = 0;
    for (int run = 0; run < runs; run++) {
      double[] estimates =
          drawn.stream()
              .mapToDouble(
                  value -> value.weight() * value.estimator().applyAsDouble(value.holders()))
              .toArray();
      sum += L1Error.of(truth, estimates, 0);
    }
    return sum / runs;
  }
}
