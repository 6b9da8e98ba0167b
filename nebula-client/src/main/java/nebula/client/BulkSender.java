package nebula.client;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.List;
import nebula.client.internal.delivery.BulkClient;
import nebula.core.internal.failure.ClientFailure;

/**
 * Sends the records of many clients from one place, such as a proxy or an import job. Thread-safe.
 *
 * <p>Every client gets a coin or a draw of its own, and none is remembered: adding a client twice
 * in an epoch counts it twice. With scheduled delivery, reports go into the store, and a {@link
 * NebulaClient} on that store sends them. After a failure every call throws.
 */
public final class BulkSender implements AutoCloseable {
  private final BulkClient client;

  @GuardedBy("this")
  private boolean closed;

  BulkSender(BulkClient client) {
    this.client = client;
  }

  /**
   * Adds one client's record. It counts in the epoch in which it is evaluated, within a minute.
   * Blocks while the servers are behind.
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
    try {
      client.pipeline().add(values, clients);
    } catch (ClientFailure e) {
      throw NebulaException.of(e);
    }
  }

  /**
   * Returns once the reports of all clients added so far are acknowledged or, if scheduled, stored.
   */
  public void flush() throws NebulaException {
    try {
      client.pipeline().flush();
    } catch (ClientFailure e) {
      throw NebulaException.of(e);
    }
  }

  /**
   * Returns how many of the added clients have had their coins flipped, or their uploads sealed.
   */
  public long clientsProcessed() {
    return client.pipeline().clientsDone();
  }

  /**
   * Returns how many reports the aggregator has acknowledged. With a helper it counts sealed
   * reports, blanks included.
   */
  public long reportsAcknowledged() {
    return client.acknowledged();
  }

  /** Flushes, then closes the connections. */
  @Override
  public synchronized void close() throws NebulaException {
    if (closed) {
      return;
    }
    closed = true;
    try {
      client.close();
    } catch (ClientFailure e) {
      throw NebulaException.of(e);
    }
  }
}
