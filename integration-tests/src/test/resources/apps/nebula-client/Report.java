package app;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Instant;
import java.time.ZoneOffset;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.protocol.CollectionSpec;

/** Usage: Report RANDOMNESS AGGREGATOR TIME */
public final class Report {
  private Report() {}

  public static void main(String[] args) throws IOException {
    CollectionSpec collection = CollectionSpec.load(Path.of("collection.json"));
    try (NebulaClient client =
        NebulaClient.builder(collection)
            .randomness(args[0])
            .aggregator(args[1])
            .store(ClientStore.inDirectory(Path.of("state")))
            .clock(Clock.fixed(Instant.parse(args[2]), ZoneOffset.UTC))
            .build()) {
      client.submit("dark");
    }
    // The API has generated messages in it, which an app must be able to read too.
    System.out.print(collection.toProto().getId());
  }
}
