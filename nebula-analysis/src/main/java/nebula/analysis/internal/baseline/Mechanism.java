package nebula.analysis.internal.baseline;

import java.util.Arrays;
import java.util.Optional;
import java.util.function.DoubleUnaryOperator;
import java.util.function.ToDoubleFunction;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;
import nebula.analysis.internal.truth.L1Error;
import nebula.protocol.internal.privacy.Copies;

/** A way to estimate a histogram, run in clear text. */
interface Mechanism {
  /** Runs the mechanism once, and returns its L1 error at each depth. */
  double[] errors(Domain domain, RandomGenerator random);

  /**
   * Returns Nebula, or STAR if every client makes one report. Dummies and blanks change no bin, so
   * they are left out.
   */
  static Mechanism sampleAndThreshold(Copies copies, int threshold, boolean nested) {
    double[] masses = copies.masses();
    DoubleUnaryOperator reveal = reports -> reports >= threshold ? reports : 0;
    return (domain, random) -> {
      double[] reports =
          Arrays.stream(domain.records().holders)
              .mapToDouble(holders -> (double) reports(holders, masses, random))
              .toArray();
      double[][] sums =
          domain.rollUp(nested ? reports : Arrays.stream(reports).map(reveal).toArray());
      return IntStream.range(0, sums.length)
          .mapToDouble(
              i ->
                  L1Error.of(
                      domain.levels.get(i).holders,
                      Arrays.stream(sums[i]).map(reveal).toArray(),
                      0))
          .toArray();
    };
  }

  /**
   * Draws how many reports a value's holders make. {@code masses} has the chances of 0, 1, ...
   * reports from one of them.
   */
  static long reports(long holders, double[] masses, RandomGenerator random) {
    long reports = 0;
    long undecided = holders;
    double undecidedMass = 1;
    for (int copies = masses.length - 1; copies > 0; copies--) {
      long clients = Binomial.sample(undecided, masses[copies] / undecidedMass, random);
      reports += copies * clients;
      undecided -= clients;
      undecidedMass -= masses[copies];
    }
    return reports;
  }

  /** A trusted server adds Laplace noise of scale 1/ε to each bin. */
  static Mechanism centralLaplace(double epsilon, boolean clip) {
    return noisePerBin(
        random -> (random.nextBoolean() ? 1 : -1) * random.nextExponential() / epsilon, clip);
  }

  /**
   * Every client sends its own bin, and each bin once more with probability 1 - 50·ln(2/δ) / (ε²N).
   * The server subtracts the mean of those extras. The result is empty if there are too few
   * clients.
   */
  static Optional<Mechanism> shuffle(double epsilon, double delta, long clients, boolean clip) {
    double skipped = 50 * Math.log(2 / delta) / (epsilon * epsilon);
    // With a probability under a half the noise would shrink again, and the guarantee with it.
    return 2 * skipped > (double) clients
        ? Optional.empty()
        : Optional.of(
            noisePerBin(
                random ->
                    skipped - (double) Binomial.sample(clients, skipped / (double) clients, random),
                clip));
  }

  /** Each depth is a release of its own, with the whole budget. */
  private static Mechanism noisePerBin(ToDoubleFunction<RandomGenerator> noise, boolean clip) {
    double floor = clip ? 0 : Double.NEGATIVE_INFINITY;
    return (domain, random) ->
        domain.levels.stream()
            .mapToDouble(
                level ->
                    L1Error.of(
                        level.holders,
                        Arrays.stream(level.holders)
                            .mapToDouble(
                                holders -> Math.max(floor, holders + noise.applyAsDouble(random)))
                            .toArray(),
                        0))
            .toArray();
  }
}
