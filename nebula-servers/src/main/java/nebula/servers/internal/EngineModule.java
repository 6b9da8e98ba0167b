package nebula.servers.internal;

import com.google.inject.AbstractModule;
import com.google.inject.Provides;
import java.time.Clock;
import java.time.Duration;
import java.util.Map;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.aggregator.internal.store.Storage;
import nebula.crypto.internal.Primitives;
import nebula.kafka.internal.KafkaEngine;
import nebula.kafka.internal.LocalStores;
import nebula.storage.internal.journal.Medium;

/** Binds the engine that an aggregator counts with, and the storage under that engine. */
public abstract class EngineModule extends AbstractModule {
  private EngineModule() {}

  /** The embedded engine keeps its journals in the aggregator's data directory. */
  public static EngineModule onDisk() {
    return new Embedded() {
      @Provides
      Storage storage(
          AggregatorServer.Settings settings, Primitives primitives, Medium.Opener opener) {
        return new DiskStorage(settings.dataDirectory(), primitives, opener);
      }
    };
  }

  /** The embedded engine keeps nothing once the aggregator has stopped. */
  public static EngineModule inMemory() {
    return new Embedded() {
      @Provides
      Storage storage(Primitives primitives) {
        return new MemoryStorage(primitives);
      }
    };
  }

  /** The embedded engine uses the given storage, such as a disk that a test makes fail. */
  public static EngineModule on(Storage storage) {
    return new Embedded() {
      @Override
      protected void configure() {
        bind(Storage.class).toInstance(storage);
      }
    };
  }

  /**
   * The aggregator is one node of a cluster.
   *
   * @param client Kafka's client properties
   * @param backlog the unprocessed records of a collection at which Submit is refused
   * @param storeBytes the memory of all collections' stores, which is off the heap
   */
  public static EngineModule onKafka(
      Map<String, Object> client,
      int partitions,
      long backlog,
      long storeBytes,
      Duration closePatience) {
    return new EngineModule() {
      @Provides
      CollectionEngine.Factory engines(
          AggregatorServer.Settings settings, Primitives primitives, Clock clock, Running running) {
        return new KafkaEngine.Settings(
            client,
            partitions,
            backlog,
            new LocalStores(settings.dataDirectory().resolve("kafka.state"), storeBytes),
            primitives,
            clock,
            closePatience,
            settings.threads(),
            running.metrics);
      }
    };
  }

  private abstract static class Embedded extends EngineModule {
    @Provides
    CollectionEngine.Factory engines(
        AggregatorServer.Settings settings, Storage storage, Clock clock) {
      return new EmbeddedEngine.Settings(
          storage, clock, EmbeddedEngine.Settings.PATIENCE, settings.threads());
    }
  }
}
