package nebula.client;

import java.util.List;
import nebula.client.internal.BulkPipeline;
import nebula.client.internal.DirectSender;
import nebula.client.internal.Endpoint;

/**
 * Sends the records of many clients from one place, such as a proxy or an import job. Thread-safe.
 *
 * <p>Every client gets a coin of its own. Nothing is stored, so adding a client twice in an epoch
 * counts it twice. Reports go straight to the aggregator, which keeps the guarantee against readers
 * of the histogram but not the one against the aggregator. After a failure every call throws.
 */
public final class BulkSender implements AutoCloseable {
  private final BulkPipeline pipeline;
  private final DirectSender sender;
  private final List<Endpoint> endpoints;
  private boolean closed;

  BulkSender(BulkPipeline pipeline, DirectSender sender, List<Endpoint> endpoints) {
    this.pipeline = pipeline;
    this.sender = sender;
    this.endpoints = endpoints;
  }

  /**
   * Adds one client's record. Blocks while the servers are behind.
   *
   * @throws IllegalArgumentException if the record does not fit the collection
   */
  public void add(List<String> values) throws NebulaException {
    add(values, 1);
  }

  /**
   * Adds clients that all hold one record, which is evaluated once for all of them.
   *
   * @throws IllegalArgumentException if the record does not fit the collection
   */
  public synchronized void add(List<String> values, long clients) throws NebulaException {
    if (closed) {
      throw new IllegalStateException("the sender is closed");
    }
    pipeline.add(values, clients);
  }

  /** Returns once the aggregator has acknowledged the reports of all clients added so far. */
  public void flush() throws NebulaException {
    pipeline.flush();
  }

  /** Returns how many of the added clients have had their coins flipped. */
  public long clientsProcessed() {
    return pipeline.clientsDone();
  }

  /** Returns how many reports the aggregator has acknowledged. */
  public long reportsAcknowledged() {
    return sender.acknowledged();
  }

  /** Flushes, then closes the connections. */
  @Override
  public synchronized void close() throws NebulaException {
    if (closed) {
      return;
    }
    closed = true;
    try (pipeline) {
      pipeline.flush();
    } finally {
      endpoints.forEach(Endpoint::close);
    }
  }
}
