package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Splitter;
import com.google.common.collect.Lists;
import java.io.File;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.spi.ToolProvider;
import java.util.stream.Collectors;
import nebula.testing.Fixtures;

/** A library as Maven has packaged and resolved it, with a small app that uses nothing else. */
enum Library {
  CLIENT("nebula-client"),
  TELEMETRY("nebula-telemetry");

  private final String name;

  Library(String name) {
    this.name = name;
  }

  /** Returns the jars that an app gets. */
  List<Path> jars() throws IOException {
    Path target = Fixtures.projectFile(name + "/target");
    List<Path> jars = new ArrayList<>();
    try (DirectoryStream<Path> own = Files.newDirectoryStream(target, name + "-*[0-9].jar")) {
      own.forEach(jars::add);
    }
    Splitter.on(File.pathSeparator)
        .split(Files.readString(target.resolve("runtime.classpath")))
        .forEach(jar -> jars.add(Path.of(jar)));
    return jars;
  }

  /** Compiles the app, app.Report, as a module. Its classes also run from the class path. */
  Path compileApp(Path directory) throws IOException {
    Path classes = directory.resolve("classes");
    Path app = Fixtures.projectFile("integration-tests/src/test/resources/apps/" + name);
    String[] arguments = {
      "-proc:none",
      "--module-path",
      path(),
      "-d",
      classes.toString(),
      app.resolve("module-info.java").toString(),
      app.resolve("Report.java").toString()
    };
    assertThat(ToolProvider.findFirst("javac").orElseThrow().run(System.out, System.err, arguments))
        .isZero();
    return classes;
  }

  /** Compiles the app, and returns the arguments with which Java starts it as a module. */
  List<String> appOnTheModulePath(Path directory) throws IOException {
    return List.of(
        "--module-path",
        compileApp(directory) + File.pathSeparator + path(),
        "--module",
        "app/app.Report");
  }

  /** Runs a new JVM to its end. */
  static Run java(Path directory, List<String> launch, String... arguments) throws Exception {
    List<String> command =
        Lists.newArrayList(
            Path.of(System.getProperty("java.home"), "bin", "java").toString(),
            "-XX:TieredStopAtLevel=1");
    command.addAll(launch);
    command.addAll(List.of(arguments));
    try (Processes processes = new Processes(directory)) {
      return processes.start(Map.of(), command).finish();
    }
  }

  /** Returns a jar's name without its version. */
  static String artifact(Path jar) {
    return jar.getFileName().toString().replaceFirst("-[0-9].*", "");
  }

  private String path() throws IOException {
    return jars().stream().map(Path::toString).collect(Collectors.joining(File.pathSeparator));
  }
}
