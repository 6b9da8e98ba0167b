package nebula.protocol.internal.collection;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Copies;
import nebula.protocol.internal.privacy.RevealedDelta;

/**
 * Looks for the table of copies with the largest mean whose δ_revealed fits a budget. Any table
 * that fits is private, so the search affects accuracy alone. It is seeded and counts its effort in
 * multiplications, which makes the result the same on every machine.
 */
final class CopiesSearch {
  private static final long MAX_WORK = 600_000_000;
  private static final int MAX_TRIES = 12_000;

  /**
   * The searches start with these parts of the largest sampling rate on each of the last three
   * entries.
   */
  private static final double[] STARTS = {0.001, 0.0003, 0.003};

  /**
   * Nearer to one, a table gains almost nothing and takes every party that loads it long to check.
   */
  private static final int MOST_SAMPLING_PPM = 990_000;

  private final RevealedDelta accountant;
  private final double budget;
  private final int maxSamplingPpm;
  private final int entries;

  /** The JDK specifies this generator's algorithm, and nothing secret comes from it. */
  private final Random random = new Random(1);

  CopiesSearch(double epsilon, double budget, int threshold, int entries) {
    this.accountant = new RevealedDelta(epsilon, threshold);
    this.budget = budget;
    this.maxSamplingPpm = Math.min(MOST_SAMPLING_PPM, Accountant.maxSamplingPpm(epsilon));
    this.entries = entries;
  }

  /** Returns the table in millionths. It is all zeros if no other fits. */
  List<Integer> run() {
    int[] best = new int[entries];
    raiseFirst(best, maxSamplingPpm);
    for (int start = 0; start < STARTS.length && entries > 1; start++) {
      long workEnd = MAX_WORK * (start + 1) / STARTS.length;
      int[] found = climb(firstTable(STARTS[start], best[0], workEnd), workEnd);
      best = mean(found) > mean(best) ? found : best;
    }
    return boxed(best);
  }

  /** Bursts fit only beside enough single reports, so this tries a few numbers of those. */
  private int[] firstTable(double part, int lowest, long workEnd) {
    int[] table = new int[entries];
    for (double burst = part * maxSamplingPpm; burst >= 1; burst /= 4) {
      Arrays.fill(table, Math.max(1, entries - 3), entries, (int) burst);
      for (int quarters = 4; quarters > 0 && accountant.work() < workEnd; quarters--) {
        table[0] = lowest * quarters / 4;
        if (fits(table)) {
          raiseFirst(table, maxSamplingPpm);
          return table;
        }
      }
    }
    table = new int[entries];
    table[0] = lowest;
    return table;
  }

  /** Changes the chances of bursts at random, and keeps each change that allows a larger mean. */
  private int[] climb(int[] start, long workEnd) {
    int[] best = start;
    for (int tries = 0; tries < MAX_TRIES / STARTS.length && accountant.work() < workEnd; tries++) {
      int[] table = best.clone();
      double size = StrictMath.pow(10, -2.5 * random.nextDouble());
      double typical = Math.max(1, Arrays.stream(best).skip(1).average().orElseThrow());
      for (int i = 1; i < entries; i++) {
        table[i] =
            (int)
                Math.max(
                    0,
                    Math.round(table[i] + size * (table[i] + typical / 4) * random.nextGaussian()));
      }
      table[0] += (int) (mean(best) + 1 - mean(table));
      if (table[0] >= 0 && fits(table)) {
        raiseFirst(table, 1 + table[0] / 1000);
        best = table;
      }
    }
    return best;
  }

  /**
   * Raises the first entry as far as it fits, in steps that double while they succeed and then
   * halve.
   */
  private void raiseFirst(int[] table, int firstStep) {
    boolean growing = true;
    for (int step = firstStep; step > 0; step = growing ? 2 * step : step / 2) {
      table[0] += step;
      if (!fits(table)) {
        table[0] -= step;
        growing = false;
      }
    }
  }

  private boolean fits(int[] table) {
    int samplingPpm = Arrays.stream(table).sum();
    return samplingPpm > 0
        && samplingPpm <= maxSamplingPpm
        && accountant.between(Copies.of(boxed(table)), budget, budget) <= budget;
  }

  /** Returns the mean in millionths. */
  private static long mean(int[] table) {
    return IntStream.range(0, table.length).mapToLong(i -> (i + 1L) * table[i]).sum();
  }

  private static List<Integer> boxed(int[] table) {
    return Arrays.stream(table).boxed().toList();
  }
}
