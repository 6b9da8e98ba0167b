package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.protobuf.ByteString;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.CodedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Collection;

/** An {@link Aggregation} as the first work of a new JVM, which has compiled nothing yet. */
public final class ColdAggregation {
  private static final String INPUT = "requests";

  private ColdAggregation() {}

  /** Stores the collection and then the requests, each after its length. */
  static void prepare(Path directory, Parameters parameters, List<byte[]> requests)
      throws IOException {
    try (OutputStream file = Files.newOutputStream(directory.resolve(INPUT))) {
      CodedOutputStream out = CodedOutputStream.newInstance(file);
      out.writeMessageNoTag(parameters.collection());
      for (byte[] request : requests) {
        out.writeByteArrayNoTag(request);
      }
      out.flush();
    }
  }

  static Aggregation run(Path directory) throws IOException {
    try (ServerProcess jvm = new ServerProcess(directory, ColdAggregation.class)) {
      Preconditions.checkState(jvm.exitCode() == 0, jvm.log());
      List<String> lines = jvm.log().lines().toList();
      return new Aggregation(
          Double.parseDouble(lines.get(lines.size() - 2)),
          Long.parseLong(lines.get(lines.size() - 1)));
    }
  }

  public static void main(String[] args) throws IOException {
    CodedInputStream in = CodedInputStream.newInstance(Files.readAllBytes(Path.of(INPUT)));
    ByteString collection = in.readBytes();
    List<byte[]> requests = new ArrayList<>();
    while (!in.isAtEnd()) {
      requests.add(in.readByteArray());
    }
    Aggregation result =
        Aggregation.run(new Parameters(Collection.parseFrom(collection)), requests);
    Benchmarks.print("%s%n%d", result.seconds(), result.revealed());
  }
}
