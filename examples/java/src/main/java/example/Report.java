package example;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.protocol.CollectionSpec;

/** Usage: Report COLLECTION_FILE RANDOMNESS AGGREGATOR VALUE... */
public final class Report {
  private Report() {}

  public static void main(String[] args) throws IOException {
    // An app on people's devices would call relay(url) in place of aggregator, and stay open.
    try (NebulaClient client =
        NebulaClient.builder(CollectionSpec.load(Path.of(args[0])))
            .randomness(args[1])
            .aggregator(args[2])
            .store(ClientStore.inDirectory(Path.of("state")))
            .build()) {
      boolean first = client.submit(Arrays.copyOfRange(args, 3, args.length));
      System.out.println(first ? "submitted" : "this epoch already has its record");
    }
  }
}
