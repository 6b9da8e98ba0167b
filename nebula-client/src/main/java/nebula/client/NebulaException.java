package nebula.client;

import java.io.IOException;
import nebula.core.internal.failure.ClientFailure;
import org.jspecify.annotations.Nullable;

/** A call to a Nebula server, or to the client's store, failed. The message never holds a value. */
public final class NebulaException extends IOException {
  private static final long serialVersionUID = 1L;

  /** Why a call failed. Later releases may add reasons. */
  public enum Reason {
    /** A server was unreachable, busy or too slow until the timeout. Trying later is safe. */
    UNAVAILABLE,
    /** A server's certificate is not trusted, or its answer failed a proof or a pinned key. */
    UNTRUSTED_SERVER,
    /**
     * A server does not have this collection, or has it with other parameters or another sealing
     * key.
     */
    WRONG_COLLECTION,
    /** The epoch has not begun, or this device's clock is off by more than the grace. */
    WRONG_EPOCH,
    /** The aggregator or the helper has closed the epoch. The report is dropped. */
    EPOCH_CLOSED,
    /** A credential is missing or wrong, or its quota for the epoch is spent. */
    DENIED,
    /** A server refused the request for another reason, which trying again will not change. */
    REFUSED,
    /** The client's state could not be read or written. */
    STORAGE,
    /** The calling thread was interrupted. Its interrupt flag is set. */
    INTERRUPTED
  }

  private final Reason reason;

  /** Creates an exception; {@code cause} may be null. */
  public NebulaException(Reason reason, String message, @Nullable Throwable cause) {
    super(message, cause);
    this.reason = reason;
  }

  /** Returns the public form of an internal failure. No internal type is among its causes. */
  static NebulaException of(ClientFailure failure) {
    Throwable cause =
        failure.getCause() instanceof ClientFailure inner ? of(inner) : failure.getCause();
    NebulaException exception =
        new NebulaException(
            Reason.valueOf(failure.reason().name()), String.valueOf(failure.getMessage()), cause);
    exception.setStackTrace(failure.getStackTrace());
    return exception;
  }

  /** Returns why the call failed. */
  public Reason reason() {
    return reason;
  }
}
