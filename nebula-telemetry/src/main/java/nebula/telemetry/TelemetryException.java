package nebula.telemetry;

import java.util.Optional;
import nebula.core.internal.failure.ClientFailure;
import org.jspecify.annotations.Nullable;

/**
 * A fault of the network or the disk. It is never thrown: the {@linkplain
 * Telemetry.Builder#listener listener} is given it. The message never holds a value.
 */
public final class TelemetryException extends Exception {
  private static final long serialVersionUID = 1L;

  /** What went wrong. Later releases may add reasons. */
  public enum Reason {
    /** The helper was unreachable, busy or too slow. The library tries again. */
    UNAVAILABLE,
    /** The helper's certificate is not trusted, or its answer failed a proof or a pinned key. */
    UNTRUSTED_SERVER,
    /** The helper lacks this collection, or has it with other parameters or another sealing key. */
    WRONG_COLLECTION,
    /** The epoch has not begun, or this device's clock is off by more than the grace. */
    WRONG_EPOCH,
    /** The helper has closed the epoch. The upload is dropped. */
    EPOCH_CLOSED,
    /** The token is missing or wrong, or its quota for the epoch is spent. */
    DENIED,
    /** The helper refused the request for another reason, or the URL is not a helper's. */
    REFUSED,
    /** The state directory could not be read or written, or an entry in it is damaged. */
    STORAGE
  }

  /** What went wrong. */
  private final Reason reason;

  /** The id of the collection, if the fault has one. */
  private final @Nullable String collectionId;

  TelemetryException(Optional<String> id, ClientFailure failure) {
    super(
        (id.isPresent() ? "collection " + id.get() + ": " : "") + failure.getMessage(),
        outerCause(failure));
    collectionId = id.orElse(null);
    reason =
        failure.reason() == ClientFailure.Reason.INTERRUPTED
            ? Reason.UNAVAILABLE
            : Reason.valueOf(failure.reason().name());
    setStackTrace(failure.getStackTrace());
  }

  /** Returns what went wrong. */
  public Reason reason() {
    return reason;
  }

  /** Returns the id of the collection. A fault that concerns all, as in an opt-out, has none. */
  public Optional<String> collectionId() {
    return Optional.ofNullable(collectionId);
  }

  /** Returns the first cause that is not of an internal type. */
  private static @Nullable Throwable outerCause(ClientFailure failure) {
    return failure.getCause() instanceof ClientFailure inner
        ? outerCause(inner)
        : failure.getCause();
  }
}
