package nebula.aggregator.internal.engine;

import java.io.Closeable;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutorService;
import nebula.aggregator.internal.store.Storage;
import nebula.protocol.internal.Parameters;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;

/** The collections of one aggregator process. It knows no transport. */
public final class Aggregator implements Closeable {
  private static final Duration MAINTENANCE_PERIOD = Duration.ofMillis(500);

  private final Storage storage;
  private final Clock clock;
  private final Settings settings;
  private final Map<String, CollectionEngine> engines = new ConcurrentSkipListMap<>();
  private final List<ExecutorService> timers = new ArrayList<>();

  /**
   * How an aggregator behaves.
   *
   * @param closePatience how long closing waits for running streams
   * @param timers false if the caller runs {@link CollectionEngine#maintain} itself
   */
  public record Settings(Duration closePatience, boolean timers) {
    public static final Settings DEFAULT = new Settings(Duration.ofSeconds(5), true);
  }

  public Aggregator(Storage storage, Clock clock, Settings settings) {
    this.storage = storage;
    this.clock = clock;
    this.settings = settings;
  }

  /** Restores a collection's epochs and starts serving it. */
  public synchronized void add(Parameters parameters) throws IOException {
    if (engines.containsKey(parameters.id())) {
      throw new IllegalArgumentException("collection " + parameters.id() + " is given twice");
    }
    CollectionEngine engine =
        new CollectionEngine(parameters, storage.open(parameters), clock, settings.closePatience());
    engines.put(parameters.id(), engine);
    if (settings.timers()) {
      timers.add(
          Threads.every(MAINTENANCE_PERIOD, "maintain-" + parameters.id(), engine::maintain));
    }
  }

  public List<CollectionEngine> collections() {
    return List.copyOf(engines.values());
  }

  public CollectionEngine collection(String id) {
    CollectionEngine engine = engines.get(id);
    if (engine == null) {
      throw Refusal.unknownCollection(id);
    }
    return engine;
  }

  public Submission newSubmission() {
    return new Submission(this);
  }

  @Override
  public synchronized void close() throws IOException {
    timers.forEach(Threads::stop);
    for (CollectionEngine engine : engines.values()) {
      engine.stop();
    }
  }
}
