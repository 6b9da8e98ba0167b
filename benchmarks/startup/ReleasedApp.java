import java.io.IOException;
import java.nio.file.Path;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.protocol.CollectionSpec;

/** Usage: ReleasedApp COLLECTION_FILE RANDOMNESS AGGREGATOR STATE [VALUE] */
public final class ReleasedApp {
  private ReleasedApp() {}

  public static void main(String[] args) throws IOException {
    try (NebulaClient client =
        NebulaClient.builder(CollectionSpec.load(Path.of(args[0])))
            .randomness(args[1])
            .aggregator(args[2])
            .store(ClientStore.inDirectory(Path.of(args[3])))
            .build()) {
      if (args.length > 4) {
        client.submit(args[4]);
      }
    }
  }
}
