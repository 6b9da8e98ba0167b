package nebula.benchmarks;

import java.util.Collections;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/**
 * A daemon's rate beside the rate of the work that it cannot avoid. Each round measures both, one
 * after the other, so that a machine whose speed drifts changes both alike. A side starts only once
 * the other's processes are idle, since their compilers would otherwise slow it down.
 */
interface Floor {
  int CORES = Runtime.getRuntime().availableProcessors();

  /** These rounds come first, and are not counted. */
  int WARM_UP_ROUNDS = 3;

  int ALL_ROUNDS = WARM_UP_ROUNDS + Rounds.COUNT;

  /** How long one measurement of a primitive runs. */
  double BARE_SECONDS = 0.5;

  /** Items a second, in one round. */
  record Rates(double floor, double product) {}

  /** One call of a primitive, which throws if its result is wrong. */
  interface Primitive {
    void run(int turn) throws Exception;
  }

  /** Measures a round, and throws unless its work was really done. Rounds count from zero. */
  Rates round(int number) throws Exception;

  /** Runs all rounds, and adds the figure. */
  default void measure(Figures figures, String key, String unit) throws Exception {
    Rounds floor = new Rounds();
    Rounds product = new Rounds();
    for (int number = 0; number < ALL_ROUNDS; number++) {
      Rates rates = round(number);
      if (number >= WARM_UP_ROUNDS) {
        floor.add(rates.floor());
        product.add(rates.product());
      }
    }
    figures.rate(key, unit, floor, product);
  }

  /** Returns how often a second a primitive runs, with one thread for each core. */
  static double bareRate(Primitive primitive) throws InterruptedException, ExecutionException {
    Callable<Double> thread =
        () -> {
          long start = System.nanoTime();
          int done = 0;
          while (Benchmarks.secondsSince(start) < BARE_SECONDS) {
            primitive.run(done++);
          }
          return done / Benchmarks.secondsSince(start);
        };
    ExecutorService threads = Executors.newFixedThreadPool(CORES);
    try {
      double rate = 0;
      for (Future<Double> part : threads.invokeAll(Collections.nCopies(CORES, thread))) {
        rate += part.get();
      }
      return rate;
    } finally {
      threads.shutdown();
    }
  }
}
