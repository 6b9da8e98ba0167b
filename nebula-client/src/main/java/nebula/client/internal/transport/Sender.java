package nebula.client.internal.transport;

import java.time.Duration;
import java.util.List;
import nebula.client.NebulaException;
import nebula.v1.Report;

/** A way for reports to reach the aggregator. Thread-safe. */
public interface Sender extends AutoCloseable {
  /**
   * Returns once every report is acknowledged, or throws. {@code patience} can shorten the timeout.
   */
  void send(long epoch, List<Report> reports, Duration patience) throws NebulaException;

  /** How many reports the aggregator has confirmed. No other report counts as sent. */
  long acknowledged();

  /** Whether it makes a call even for no reports, so that a failure says nothing about a coin. */
  boolean callsEitherWay();

  /** While suspended, it makes no connection. */
  void setSuspended(boolean suspended);

  @Override
  void close();

  default void send(long epoch, List<Report> reports) throws NebulaException {
    send(epoch, reports, Duration.ofDays(1));
  }
}
