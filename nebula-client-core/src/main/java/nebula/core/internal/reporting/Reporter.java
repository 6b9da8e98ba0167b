package nebula.core.internal.reporting;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Instant;
import java.util.Optional;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.report.PaddedRecord;

/** One client of one collection, whichever way its reports take. Thread-safe. */
public interface Reporter extends AutoCloseable {
  /** What became of a record. Each has a public value of the same name, which documents it. */
  enum Standing {
    NONE,
    NOT_SAMPLED,
    QUEUED,
    DELIVERED,
    DROPPED
  }

  /**
   * Offers a record for the current epoch and sends what is due. Returns whether it was the epoch's
   * first record.
   */
  boolean submit(PaddedRecord record) throws ClientFailure;

  /** Sends what is due, and returns when to call this again, if at all. */
  @CanIgnoreReturnValue
  Optional<Instant> flush() throws ClientFailure;

  /** While a client is off it makes no connection. Switching off drops what is queued. */
  void setEnabled(boolean on) throws ClientFailure;

  /** Returns what became of the latest record. */
  Standing standing() throws ClientFailure;

  /** Returns why the last try at delivery failed, if it did. */
  Optional<ClientFailure> lastFailure();

  @Override
  void close();
}
