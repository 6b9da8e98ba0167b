package nebula.kafka.internal;

import java.io.IOException;

/** A call to the brokers failed for a reason that the operator can put right. */
public final class BrokerException extends IOException {
  private static final long serialVersionUID = 1;

  /** What the operator has to look at. */
  public enum Reason {
    UNAVAILABLE,
    NEEDS_REPLICATION_FACTOR,
    WRONG_TOPIC_SETTINGS
  }

  public final Reason reason;

  BrokerException(Reason reason, String message, Throwable cause) {
    super(message, cause);
    this.reason = reason;
  }
}
