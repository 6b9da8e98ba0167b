package nebula.benchmarks;

import com.google.common.io.Closer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Real daemons through many short epochs under load. It fails unless their vitals stay flat. */
@Command(
    name = "soak",
    description = "Heap, direct memory, threads, open files and disk across many short epochs.")
final class Soak implements Callable<Integer> {
  @Option(names = "--minutes", description = "Default: 10.")
  double minutes = 10;

  @Option(
      names = "--helper",
      description = "Soak a helper and its aggregator, with faults. Default: Submit, with none.")
  boolean helper;

  @Option(names = "--leak", description = "Plant a leak of each kind, which must fail the run.")
  boolean leak;

  /** The daemons and the load of one soak. */
  interface Scene {
    List<Vitals> daemons();

    /** Runs the load for one round, and says how far it has come. */
    String round() throws IOException;

    /** Ends the load, and returns whether the counts are right. */
    boolean finish() throws IOException;
  }

  @Override
  public Integer call() throws IOException {
    String[] javaOptions = {
      Vitals.JAVA_OPTION,
      "-Xmx256m",
      // The JVM would otherwise start these threads at any time, which looks like a leak.
      "-XX:-UseDynamicNumberOfCompilerThreads",
      "-XX:-UseDynamicNumberOfGCThreads",
      "-D" + SteeredDaemon.LEAK + "=" + leak
    };
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      Scene scene =
          helper
              ? new HelperSoak(closer, directory, javaOptions)
              : new SubmitSoak(closer, directory, javaOptions);
      List<Vitals> daemons = scene.daemons();
      long start = System.nanoTime();
      for (int round = 1;
          round <= Vitals.FEWEST_ROUNDS || Benchmarks.secondsSince(start) < 60 * minutes;
          round++) {
        String progress = scene.round();
        Benchmarks.print("round %d, %.0f s: %s", round, Benchmarks.secondsSince(start), progress);
        for (Vitals daemon : daemons) {
          daemon.read();
        }
      }
      boolean passed = scene.finish();
      for (Vitals daemon : daemons) {
        passed &= daemon.judge();
      }
      return passed ? 0 : 1;
    }
  }
}
