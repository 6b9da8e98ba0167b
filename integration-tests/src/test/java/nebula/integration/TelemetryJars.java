package nebula.integration;

import com.google.common.base.Splitter;
import java.io.File;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import nebula.testing.Fixtures;

/** The jars that an app gets with nebula-telemetry, as Maven has packaged and resolved them. */
final class TelemetryJars {
  private TelemetryJars() {}

  static List<Path> all() throws IOException {
    Path target = Fixtures.projectFile("nebula-telemetry/target");
    List<Path> jars = new ArrayList<>();
    try (DirectoryStream<Path> own =
        Files.newDirectoryStream(target, "nebula-telemetry-*[0-9].jar")) {
      own.forEach(jars::add);
    }
    Splitter.on(File.pathSeparator)
        .split(Files.readString(target.resolve("runtime.classpath")))
        .forEach(jar -> jars.add(Path.of(jar)));
    return jars;
  }

  static String path() throws IOException {
    return all().stream().map(Path::toString).collect(Collectors.joining(File.pathSeparator));
  }

  /** Returns a jar's name without its version. */
  static String artifact(Path jar) {
    return jar.getFileName().toString().replaceFirst("-[0-9].*", "");
  }
}
