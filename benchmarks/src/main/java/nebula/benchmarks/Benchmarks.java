package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.logging.Level;
import nebula.cli.internal.common.Logs;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** The benchmarks that {@code benchmarks/run} starts. Results go to standard output. */
@Command(
    name = "benchmarks/run",
    mixinStandardHelpOptions = true,
    subcommands = {
      PeerComparison.class,
      DaemonThroughput.class,
      Growth.class,
      TrendScale.class,
      HelperScale.class,
      Crashes.class,
      OtherPaths.class,
      StartupCost.class,
      TimingLeaks.class,
      Soak.class
    },
    footer = {
      "  jmh [OPTIONS]           The kernels, under JMH.",
      "  fuzz TARGET [SECONDS]   One of JournalFuzzer, ReportFuzzer, BinaryHttpFuzzer,",
      "                          SealedReportFuzzer, HelperStoreFuzzer and ConnectFuzzer.",
      "With no command, it runs peer."
    })
public final class Benchmarks {
  private Benchmarks() {}

  public static void main(String[] args) {
    Logs.install(new PrintWriter(System.err, true, UTF_8), Logs.Style.PLAIN, Level.WARNING);
    System.exit(
        new CommandLine(new Benchmarks()).setCaseInsensitiveEnumValuesAllowed(true).execute(args));
  }

  static void print(String format, Object... values) {
    System.out.println(String.format(Locale.ROOT, format, values));
  }

  static double secondsSince(long nanos) {
    return (System.nanoTime() - nanos) / 1e9;
  }

  static Path root() {
    return Path.of(System.getProperty("nebula.root", "."));
  }

  /** A directory on the checkout's disk, since /tmp is often memory. The closer removes it. */
  static Path scratch(Closer closer) throws IOException {
    Path directory = Files.createTempDirectory(root().resolve("benchmarks/target"), "scratch");
    closer.register(
        () -> MoreFiles.deleteRecursively(directory, RecursiveDeleteOption.ALLOW_INSECURE));
    return directory;
  }
}
