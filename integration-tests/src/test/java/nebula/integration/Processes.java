package nebula.integration;

import com.google.common.collect.Lists;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.regex.Pattern;
import nebula.testing.Fixtures;

/** Runs the packaged command, and other programs, as separate processes in one directory. */
final class Processes implements AutoCloseable {
  private final Path directory;
  private final List<Process> started = new CopyOnWriteArrayList<>();

  /** A process and the files that its output goes to. */
  record Running(Process process, Path out, Path err) {
    /** Waits for the port that a daemon's log gives for a listener. */
    int port(String listener) throws Exception {
      Pattern line = Pattern.compile(listener + " listening on \\S+:([0-9]+)");
      Fixtures.await(
          listener + " to listen", () -> line.matcher(log()).find() || !process.isAlive());
      return Integer.parseInt(
          line.matcher(log())
              .results()
              .findFirst()
              .orElseThrow(() -> new AssertionError(log()))
              .group(1));
    }

    String address(String listener) throws Exception {
      return Servers.address(port(listener));
    }

    String log() {
      try {
        return Files.readString(err);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }

    Run finish() throws Exception {
      int status = process.waitFor();
      return new Run(status, Files.readString(out), log());
    }

    void kill() throws InterruptedException {
      process.destroyForcibly().waitFor();
    }
  }

  Processes(Path directory) {
    this.directory = directory;
  }

  Running nebula(Object... arguments) throws IOException {
    return nebulaWith("", arguments);
  }

  Running nebulaWith(String javaOptions, Object... arguments) throws IOException {
    return start(
        Map.of("JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC " + javaOptions),
        Lists.asList("sh", Fixtures.projectFile("nebula-cli/src/main/bin/nebula"), arguments));
  }

  Running start(Map<String, String> environment, List<?> command) throws IOException {
    Path out = Files.createTempFile(directory, "process", ".out");
    Path err = Files.createTempFile(directory, "process", ".err");
    ProcessBuilder builder =
        new ProcessBuilder(command.stream().map(String::valueOf).toList())
            .directory(directory.toFile())
            .redirectOutput(out.toFile())
            .redirectError(err.toFile());
    builder
        .environment()
        .putAll(
            Map.of(
                "NEBULA_JAR",
                Fixtures.projectFile("nebula-cli/target/nebula-cli.jar").toString(),
                "JAVA_HOME",
                System.getProperty("java.home"),
                "XDG_STATE_HOME",
                directory.toString(),
                "LC_ALL",
                "C"));
    builder.environment().putAll(environment);
    Process process = builder.start();
    started.add(process);
    return new Running(process, out, err);
  }

  @Override
  public void close() {
    for (Process process : started) {
      process.descendants().forEach(ProcessHandle::destroyForcibly);
      process.destroyForcibly().onExit().join();
    }
  }
}
