package nebula.core.internal.failure;

import java.io.IOException;
import java.util.Map;
import java.util.OptionalLong;
import nebula.protocol.internal.wire.Reasons;
import org.jspecify.annotations.Nullable;

/** A call to a server or to the store failed. The message never holds a value. */
public final class ClientFailure extends IOException {
  private static final long serialVersionUID = 1L;

  /** Why a call failed. Each has a public reason of the same name, which documents it. */
  public enum Reason {
    UNAVAILABLE,
    UNTRUSTED_SERVER,
    WRONG_COLLECTION,
    WRONG_EPOCH,
    EPOCH_CLOSED,
    DENIED,
    REFUSED,
    STORAGE,
    INTERRUPTED;

    /** Returns the reason for a failed precondition that a server gave this name. */
    public static Reason ofPrecondition(String wireReason) {
      return switch (wireReason) {
        case Reasons.FINGERPRINT_MISMATCH, Reasons.WRONG_SEALING_KEY, Reasons.HELPER_REQUIRED ->
            WRONG_COLLECTION;
        case Reasons.EPOCH_CLOSED -> EPOCH_CLOSED;
        default -> WRONG_EPOCH;
      };
    }
  }

  private final Reason reason;
  private final Hint hint;

  @SuppressWarnings("serial") // The maps of Map.copyOf are serializable.
  private final Map<String, String> metadata;

  public ClientFailure(Reason reason, String message, @Nullable Throwable cause) {
    this(reason, message, cause, Hint.NONE, Map.of());
  }

  /** Creates a failure with a hint, and with the metadata of the server's ErrorInfo. */
  public ClientFailure(
      Reason reason,
      String message,
      @Nullable Throwable cause,
      Hint hint,
      Map<String, String> metadata) {
    super(message, cause);
    this.reason = reason;
    this.hint = hint;
    this.metadata = Map.copyOf(metadata);
  }

  /** Sets the thread's interrupt flag again, and returns the failure to throw. */
  public static ClientFailure interrupted(InterruptedException cause) {
    Thread.currentThread().interrupt();
    return new ClientFailure(Reason.INTERRUPTED, "interrupted", cause);
  }

  public Reason reason() {
    return reason;
  }

  public Hint hint() {
    return hint;
  }

  /** Returns the number that the server's error gave under a key, if it gave one. */
  public OptionalLong number(String key) {
    String text = metadata.getOrDefault(key, "");
    return text.matches("[0-9]{1,18}")
        ? OptionalLong.of(Long.parseLong(text))
        : OptionalLong.empty();
  }

  /** Returns an equal failure with this one as its cause, for another thread to throw. */
  public ClientFailure again() {
    return new ClientFailure(reason, String.valueOf(getMessage()), this, hint, metadata);
  }
}
