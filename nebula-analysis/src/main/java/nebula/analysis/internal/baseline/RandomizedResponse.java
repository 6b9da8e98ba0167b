package nebula.analysis.internal.baseline;

import java.util.Arrays;
import java.util.List;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;
import nebula.analysis.internal.truth.L1Error;

/**
 * One run of local generalized randomized response, with ε split evenly over the attributes. The
 * estimate is the histogram of the answers. Clients are moved in groups, and only for as long as
 * their answer is a prefix that someone holds: all others add the same to the error.
 */
final class RandomizedResponse {
  private final List<Domain.Level> levels;
  private final RandomGenerator random;

  /** A client gives its true value with this chance, and otherwise draws from all values. */
  private final double[] truthful;

  private final double[][] answers;
  private final int[] record;

  private RandomizedResponse(Domain domain, double epsilon, RandomGenerator random) {
    this.levels = domain.levels;
    this.random = random;
    double advantage = Math.expm1(epsilon / levels.size());
    truthful = levels.stream().mapToDouble(level -> advantage / (advantage + level.size)).toArray();
    answers =
        levels.stream().map(level -> new double[level.holders.length]).toArray(double[][]::new);
    record = new int[levels.size()];
  }

  static Mechanism withBudget(double epsilon) {
    return (domain, random) -> new RandomizedResponse(domain, epsilon, random).errors(domain);
  }

  private double[] errors(Domain domain) {
    long[] holders = domain.records().holders;
    for (int row = 0; row < holders.length; row++) {
      int prefix = row;
      for (int depth = record.length - 1; depth >= 0; depth--) {
        record[depth] = levels.get(depth).value[prefix];
        prefix = levels.get(depth).parent[prefix];
      }
      answer(0, 0, holders[row]);
    }
    return IntStream.range(0, answers.length)
        .mapToDouble(
            i ->
                L1Error.of(
                    levels.get(i).holders,
                    answers[i],
                    domain.clients - Arrays.stream(answers[i]).sum()))
        .toArray();
  }

  /** Clients of the current record whose answer so far is {@code parent} give one more value. */
  private void answer(int depth, int parent, long clients) {
    Domain.Level level = levels.get(depth);
    int first = level.firstChild[parent];
    int end = level.firstChild[parent + 1];
    long honest = Binomial.sample(clients, truthful[depth], random);
    int own = honest == 0 ? -1 : Arrays.binarySearch(level.value, first, end, record[depth]);
    if (own >= 0) {
      arrive(depth, own, honest);
    }
    long left = Binomial.sample(clients - honest, (end - first) / (double) level.size, random);
    if (left < 4L * (end - first)) {
      for (; left > 0; left--) {
        arrive(depth, random.nextInt(first, end), 1);
      }
    }
    for (int child = first; left > 0; child++) {
      long here = Binomial.sample(left, 1.0 / (end - child), random);
      arrive(depth, child, here);
      left -= here;
    }
  }

  private void arrive(int depth, int prefix, long clients) {
    answers[depth][prefix] += (double) clients;
    if (clients > 0 && depth + 1 < record.length) {
      answer(depth + 1, prefix, clients);
    }
  }
}
