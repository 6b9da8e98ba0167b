package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Preconditions;
import com.google.common.collect.Lists;
import com.google.common.io.Closer;
import com.google.common.math.Quantiles;
import java.io.File;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;
import nebula.cli.internal.Main;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.store.FileStore;
import nebula.core.internal.store.Period;
import nebula.core.internal.store.Plan;
import nebula.core.internal.store.UploadStore;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/**
 * Runs the two apps of benchmarks/startup in turns, each time in a new JVM with default flags, and
 * counts the user and system time of the whole process. Every collection has the defaults of the
 * command that creates it, and pins no randomness keys.
 */
@Command(
    name = "startup",
    description =
        "The CPU time of a first report and of an idle start, for nebula-telemetry and the released"
            + " client.")
final class StartupCost implements Callable<Integer> {
  @Option(
      names = "--released",
      paramLabel = "DIR",
      description = "Holds the released client's jars. Default: they are built from .ci/releases.")
  Path released = Benchmarks.root().resolve("benchmarks/target/released");

  @Option(names = "--runs", paramLabel = "N", description = "Default: 9.")
  int runs = 9;

  /** An app, with its CPU seconds in each run. */
  private record App(String name, List<String> command, List<Double> first, List<Double> idle) {
    App(String name, String classPath, String... arguments) {
      this(
          name,
          Lists.asList("-cp", classPath + File.pathSeparator + "apps", arguments),
          new ArrayList<>(),
          new ArrayList<>());
    }
  }

  @Override
  public Integer call() throws Exception {
    Preconditions.checkArgument(runs > 0, "--runs must be at least 1");
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer).toAbsolutePath();
      List<App> apps = prepare(directory, closer);
      for (int run = 0; run < runs; run++) {
        for (App app : apps) {
          String state = "state-" + app.name() + run;
          app.first().add(cpuSeconds(directory, app, state, "dark"));
          if (!app.equals(apps.get(0))) {
            checkDelivered(directory.resolve(state), app.name());
          }
          app.idle().add(cpuSeconds(directory, app, state));
        }
      }
      print(apps);
    }
    return 0;
  }

  /** Starts the daemons and compiles the apps. The released client comes first. */
  private List<App> prepare(Path directory, Closer closer) throws Exception {
    nebula(directory, "released.json", "collection create released --attribute theme:16");
    createPinned(directory, "open", "--attribute theme:16");
    createPinned(directory, "listed", "--values theme=light,dark");
    String randomness =
        daemon(
                directory,
                closer,
                "randomness --collection released.json --data-dir keys --listen 0")
            .address("randomness");
    String aggregator =
        daemon(
                directory,
                closer,
                "aggregator --collection released.json open listed --data-dir data --listen 0"
                    + " --results-listen 0")
            .address("submit");
    String helper =
        "http://"
            + daemon(
                    directory,
                    closer,
                    "helper --collection open listed --data-dir helper --listen 0 --web-listen 0"
                        + " --aggregator "
                        + aggregator)
                .address("web");

    String old = jars(released, "*.jar");
    Path target = Benchmarks.root().resolve("nebula-telemetry/target");
    String light =
        jars(target, "nebula-telemetry-*[0-9].jar")
            + File.pathSeparator
            + Files.readString(target.resolve("runtime.classpath"));
    compile(directory, old, "ReleasedApp");
    compile(directory, light, "TelemetryApp");
    return List.of(
        new App("released", old, "ReleasedApp", "released.json", randomness, aggregator),
        new App("open", light, "TelemetryApp", "open", "open", helper),
        new App("listed", light, "TelemetryApp", "listed", "listed", helper));
  }

  private void print(List<App> apps) {
    Benchmarks.print(
        "CPU seconds: the median of %d runs, their range, and its share of the released client's.",
        runs);
    Benchmarks.print("%-10s %-28s %s", "", "first report", "nothing to do");
    for (App app : apps) {
      Benchmarks.print(
          "%-10s %-28s %s",
          app.name(),
          figures(app.first(), apps.get(0).first()),
          figures(app.idle(), apps.get(0).idle()));
    }
  }

  private static String figures(List<Double> seconds, List<Double> baseline) {
    double median = Quantiles.median().compute(seconds);
    return String.format(
        Locale.ROOT,
        "%.2f (%.2f-%.2f) %5.1f%%",
        median,
        Collections.min(seconds),
        Collections.max(seconds),
        100 * median / Quantiles.median().compute(baseline));
  }

  /** The library throws nothing for a failed upload, which would be a cheap one. */
  private static void checkDelivered(Path state, String id) throws ClientFailure {
    UploadStore uploads = new UploadStore(new FileStore(state), id);
    List<Period> periods = uploads.periods();
    Preconditions.checkState(
        periods.size() == 1 && uploads.stateOf(periods.get(0)) == Plan.State.DELIVERED,
        "the helper did not get the upload of %s",
        id);
  }

  /** Java cannot ask what an ended process has used, and the shell can. */
  private static double cpuSeconds(Path directory, App app, String... arguments) throws Exception {
    List<String> command =
        new ArrayList<>(
            List.of(
                "bash",
                "-c",
                "LC_ALL=C; TIMEFORMAT='%U %S'; { time \"$@\" 2>&3; } 3>&2 2>&1",
                "bash",
                ServerProcess.jdkTool("java")));
    command.addAll(app.command());
    command.addAll(List.of(arguments));
    return Arrays.stream(output(directory, command).strip().split(" "))
        .mapToDouble(Double::parseDouble)
        .sum();
  }

  private static void createPinned(Path directory, String id, String attribute) throws Exception {
    Files.createDirectory(directory.resolve(id));
    nebula(directory, "unpinned.json", "collection create " + id + " --helper " + attribute);
    nebula(directory, id + "/collection.json", "collection pin unpinned.json --data-dir data");
  }

  private static void nebula(Path directory, String file, String words) throws Exception {
    List<String> command =
        new ArrayList<>(
            List.of(
                ServerProcess.jdkTool("java"),
                "-cp",
                System.getProperty("java.class.path"),
                Main.class.getName()));
    command.addAll(List.of(words.split(" ")));
    Files.writeString(directory.resolve(file), output(directory, command));
  }

  private static ServerProcess daemon(Path directory, Closer closer, String words)
      throws IOException {
    return closer.register(new ServerProcess(directory, Main.class, words.split(" ")));
  }

  private static void compile(Path directory, String classPath, String app) throws Exception {
    Path source = Benchmarks.root().resolve("benchmarks/startup/" + app + ".java").toAbsolutePath();
    var unused =
        output(
            directory,
            List.of(
                ServerProcess.jdkTool("javac"),
                "-proc:none",
                "-cp",
                classPath,
                "-d",
                "apps",
                source.toString()));
  }

  private static String jars(Path directory, String pattern) throws IOException {
    List<String> jars = new ArrayList<>();
    try (DirectoryStream<Path> files =
        Files.newDirectoryStream(directory.toAbsolutePath(), pattern)) {
      files.forEach(jar -> jars.add(jar.toString()));
    }
    Collections.sort(jars);
    return String.join(File.pathSeparator, jars);
  }

  private static String output(Path directory, List<String> command) throws Exception {
    Path errors = directory.resolve("errors.log");
    Process process =
        new ProcessBuilder(command)
            .directory(directory.toFile())
            .redirectError(errors.toFile())
            .start();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    if (process.waitFor() != 0) {
      throw new IOException(command.get(0) + " failed: " + Files.readString(errors));
    }
    return output;
  }
}
