package nebula.aggregator.internal.engine;

import io.grpc.Status;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.FairShares;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Refusal;
import org.jspecify.annotations.Nullable;

/**
 * Lets each of several collections use half of a listener's streams or requests, so that a stuck or
 * flooded collection leaves room for the others. Its callers share that half fairly.
 */
public final class CollectionShares {
  private final Aggregator aggregator;
  private final int total;
  private final Map<String, FairShares> byCollection = new ConcurrentHashMap<>();

  public CollectionShares(Aggregator aggregator, int total) {
    this.aggregator = aggregator;
    this.total = total;
  }

  /** Takes a place as {@link FairShares#take} does, or throws a Refusal. */
  public FairShares.Place take(CollectionEngine engine, Caller caller, @Nullable Runnable evict) {
    String id = engine.parameters().id();
    return byCollection
        .computeIfAbsent(id, unused -> new FairShares(this::limit))
        .take(caller, evict)
        .orElseThrow(() -> refuse(id));
  }

  /** Reports and returns the refusal for a caller whose place was refused or taken away. */
  public Refusal refuse(String id) {
    String why = id + " has its limit of running requests";
    aggregator.health.refused(Health.Cause.BUSY, why);
    return new Refusal(Status.Code.RESOURCE_EXHAUSTED, why + "; try again");
  }

  private int limit() {
    return aggregator.collections().size() > 1 ? total - total / 2 : Integer.MAX_VALUE;
  }
}
