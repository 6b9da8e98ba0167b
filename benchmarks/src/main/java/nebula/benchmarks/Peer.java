package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.io.Closer;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.BufferedReader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import nebula.analysis.internal.truth.TrueCounts;

/**
 * The program in benchmarks/peer, with one task prepared. It works only while it is asked to, so
 * the two sides can take turns on a machine whose speed drifts from one second to the next.
 */
final class Peer implements Closeable {
  private final Process process;
  private final BufferedReader answers;

  Peer(String task, String input) throws IOException {
    Path program = Benchmarks.root().resolve("benchmarks/peer/target/release/nebula-peer");
    process =
        new ProcessBuilder(program.toString(), task, input)
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    answers = process.inputReader(UTF_8);
    var unused = nextLine();
  }

  /** Starts a task of Brave's implementation on these records. */
  static Peer constellation(String task, TrueCounts counts) throws IOException {
    try (Closer closer = Closer.create()) {
      Path file =
          Files.write(
              Benchmarks.scratch(closer).resolve("records"),
              counts.at(counts.depth()).entrySet().stream()
                  .map(record -> record.getValue() + "\t" + String.join("\t", record.getKey()))
                  .toList());
      return new Peer(task, file.toString());
    }
  }

  JsonObject measure() throws IOException {
    process.getOutputStream().write('\n');
    process.getOutputStream().flush();
    return JsonParser.parseString(nextLine()).getAsJsonObject();
  }

  /** Runs the peer's kernel for one slice. */
  Kernel.Cost slice() throws IOException {
    JsonObject figures = measure();
    return new Kernel.Cost(
        figures.get("client").getAsDouble(), figures.get("server").getAsDouble());
  }

  private String nextLine() throws IOException {
    String line = answers.readLine();
    if (line == null) {
      throw new IOException("the peer failed");
    }
    return line;
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }
}
