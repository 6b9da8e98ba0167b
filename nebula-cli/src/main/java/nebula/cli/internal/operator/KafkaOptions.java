package nebula.cli.internal.operator;

import com.google.common.collect.Maps;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.cli.internal.common.Action;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.servers.internal.EngineModule;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that make an aggregator one node of a cluster. */
final class KafkaOptions {
  @Option(
      names = "--kafka",
      paramLabel = "BROKERS",
      description = "Form one aggregator with all others on these brokers, as in a:9092,b:9092.")
  @Nullable String brokers;

  @Option(
      names = "--kafka-config",
      paramLabel = "FILE",
      description = "Kafka's own client properties, for TLS and SASL.")
  @Nullable Path properties;

  @Option(
      names = "--kafka-partitions",
      paramLabel = "N",
      description = "For a new collection's topics; it cannot change later. Default: 12.")
  int partitions = 12;

  @Option(
      names = "--kafka-backlog",
      paramLabel = "RECORDS",
      description = "Refuse reports while a collection is this far behind. Default: 200000.")
  long backlog = 200_000;

  @Option(
      names = "--kafka-store-memory",
      paramLabel = "MIB",
      description = "Memory off the heap for the stores of all collections. Default: 256.")
  int storeMebibytes = 256;

  /** Chooses the Kafka engine with {@code --kafka}, and otherwise the embedded one on disk. */
  EngineModule engine() throws IOException {
    Action.require(brokers != null || properties == null, "--kafka-config goes with --kafka");
    Action.require(
        partitions >= 1 && partitions <= 1000,
        "--kafka-partitions must be from 1 to 1000, not " + partitions);
    Action.require(backlog >= 1000, "--kafka-backlog must be at least 1000, not " + backlog);
    Action.require(
        storeMebibytes >= 16, "--kafka-store-memory must be at least 16, not " + storeMebibytes);
    if (brokers == null) {
      return EngineModule.onDisk();
    }
    Properties read = new Properties();
    if (properties != null) {
      read.load(
          new StringReader(
              CollectionJson.decodeText(Files.readAllBytes(properties)).replace("\ufeff", "")));
    }
    Map<String, Object> settings = new HashMap<>(Maps.fromProperties(read));
    settings.put("bootstrap.servers", brokers);
    return EngineModule.onKafka(
        settings,
        partitions,
        backlog,
        (long) storeMebibytes << 20,
        EmbeddedEngine.Settings.PATIENCE);
  }
}
