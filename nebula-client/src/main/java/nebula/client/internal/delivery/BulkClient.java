package nebula.client.internal.delivery;

import java.security.SecureRandom;
import java.time.Clock;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.reporting.Kinds;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Report;

/** Reports for many clients: on a scheduled route into the store, and otherwise at once. */
public final class BulkClient implements AutoCloseable {
  private final RandomnessClient randomness;
  private final Runnable closeRoute;
  private final LongSupplier acknowledged;
  private final BulkPipeline pipeline;

  /** Leaves reports in the store, for whoever sends them later. */
  private record Scheduling(Outbox outbox, SecureRandom random)
      implements BulkPipeline.Destination {
    @Override
    public void accept(long epoch, List<Report> reports) throws ClientFailure {
      outbox.schedule(epoch, reports, random);
    }

    @Override
    public void checkReady() throws ClientFailure {
      outbox.plans.checkRoom();
    }
  }

  /** Takes over both connections. It asks for the store only if the route is scheduled. */
  public BulkClient(
      Parameters parameters,
      Primitives primitives,
      RandomnessClient randomness,
      Route route,
      Supplier<EntryStore> store,
      Clock clock) {
    this.randomness = randomness;
    closeRoute = route::close;
    acknowledged = route.sender::acknowledged;
    BulkPipeline.Destination destination = route.sender::send;
    if (route.scheduled) {
      destination =
          new Scheduling(new Outbox(parameters, store.get(), route, clock), primitives.random());
    }
    pipeline = new BulkPipeline(parameters, primitives, randomness, destination, false);
  }

  /** Takes over the connection to a helper, which gives the randomness and takes the uploads. */
  public BulkClient(
      Parameters parameters, Primitives primitives, HelperConnection helper, Clock clock) {
    Kinds.requireHelper(parameters, clock);
    BulkUploads uploads =
        new BulkUploads(parameters, primitives, upload -> helper.upload(upload.toByteString()));
    randomness = new RandomnessClient(helper, parameters, primitives, clock);
    closeRoute = helper::close;
    acknowledged = uploads::acknowledged;
    pipeline = new BulkPipeline(parameters, randomness, uploads, false);
  }

  public BulkPipeline pipeline() {
    return pipeline;
  }

  public long acknowledged() {
    return acknowledged.getAsLong();
  }

  /** Flushes, then closes the connections. */
  @Override
  public void close() throws ClientFailure {
    try (randomness;
        pipeline) {
      pipeline.flush();
    } finally {
      closeRoute.run();
    }
  }
}
