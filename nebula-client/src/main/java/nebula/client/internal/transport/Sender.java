package nebula.client.internal.transport;

import java.time.Duration;
import java.util.List;
import nebula.core.internal.failure.ClientFailure;
import nebula.v1.Report;

/** A way for reports to reach the aggregator. Thread-safe. */
public interface Sender extends AutoCloseable {
  /**
   * Returns once every report is acknowledged, or throws. {@code patience} can shorten the timeout.
   */
  void send(long epoch, List<Report> reports, Duration patience) throws ClientFailure;

  /** Returns how many reports the aggregator has confirmed. No other report counts as sent. */
  long acknowledged();

  /** While a sender is suspended, it makes no connection. */
  void setSuspended(boolean suspended);

  @Override
  void close();

  default void send(long epoch, List<Report> reports) throws ClientFailure {
    send(epoch, reports, Duration.ofDays(1));
  }
}
