package nebula.rpc.internal;

import com.google.protobuf.Any;
import com.google.rpc.ErrorInfo;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.RejectedExecutionException;
import java.util.logging.Level;
import java.util.logging.Logger;
import java.util.regex.Pattern;

/** An error that a caller is meant to see. Any other exception reaches callers without its text. */
public final class Refusal extends RuntimeException {
  private static final long serialVersionUID = 1L;
  private static final Logger LOG = Logger.getLogger(Refusal.class.getName());
  private static final Pattern PLAIN_ID = Pattern.compile("[\\w-]{0,63}");

  /** A full disk fails every call, and the log may be on the same disk. */
  private static final BoundedLog STORAGE_FAILURES = new BoundedLog(LOG);

  private static final BoundedLog UNEXPECTED_FAILURES = new BoundedLog(LOG);

  /** Each reason has its own log, so that a flood of one hides no other. */
  private static final Map<String, BoundedLog> REFUSALS = new ConcurrentHashMap<>();

  private final Status.Code code;
  private final ErrorInfo info;

  public Refusal(Status.Code code, String message) {
    this(code, message, "", Map.of());
  }

  public Refusal(Status.Code code, String message, String reason, Map<String, String> metadata) {
    super(message, null, false, false);
    this.code = code;
    this.info =
        ErrorInfo.newBuilder()
            .setDomain("nebula")
            .setReason(reason)
            .putAllMetadata(metadata)
            .build();
  }

  public static Refusal precondition(String reason, String message) {
    return new Refusal(Status.Code.FAILED_PRECONDITION, message, reason, Map.of());
  }

  public static Refusal unknownCollection(String id) {
    String shown = PLAIN_ID.matcher(id).matches() ? "\"" + id + "\"" : "of that name";
    return new Refusal(Status.Code.NOT_FOUND, "this server has no collection " + shown);
  }

  /** The one place where a failure becomes what the caller is told. */
  public static Refusal of(Throwable failure) {
    Throwable cause = unwrapped(failure);
    if (cause instanceof Refusal refusal) {
      refusal.note();
      return refusal;
    }
    if (cause instanceof RejectedExecutionException) {
      return new Refusal(Status.Code.UNAVAILABLE, "the server is stopping; try again");
    }
    if (cause instanceof IOException || cause instanceof UncheckedIOException) {
      STORAGE_FAILURES.warning("storage failed: " + cause.getMessage());
      return new Refusal(
          Status.Code.UNAVAILABLE, "the server's storage failed or is full; try again later");
    }
    UNEXPECTED_FAILURES.log(Level.SEVERE, "unexpected failure in a call", cause);
    return new Refusal(Status.Code.INTERNAL, "internal error; see the server's log");
  }

  /** Returns the code that {@link #of} gives a failure, and logs nothing. */
  public static Status.Code codeOf(Throwable failure) {
    Throwable cause = unwrapped(failure);
    if (cause instanceof Refusal refusal) {
      return refusal.code;
    }
    return cause instanceof RejectedExecutionException
            || cause instanceof IOException
            || cause instanceof UncheckedIOException
        ? Status.Code.UNAVAILABLE
        : Status.Code.INTERNAL;
  }

  private static Throwable unwrapped(Throwable failure) {
    return failure instanceof CompletionException && failure.getCause() != null
        ? failure.getCause()
        : failure;
  }

  /**
   * A refusal with a reason can meet honest callers, as when their collection file is out of date.
   * So can that of an unknown collection. Their text quotes no more of a request than an id or a
   * number.
   */
  private void note() {
    if (!reason().isEmpty() || code == Status.Code.NOT_FOUND) {
      REFUSALS
          .computeIfAbsent(reason(), unused -> new BoundedLog(LOG))
          .log(Level.INFO, "refused a call: " + getMessage(), null);
    }
  }

  /** Answers a unary call. */
  public static <T> void answer(StreamObserver<T> caller, Callable<T> work) {
    T response;
    try {
      response = work.call();
    } catch (Exception e) {
      caller.onError(of(e).toStatus());
      return;
    }
    caller.onNext(response);
    caller.onCompleted();
  }

  public Status.Code code() {
    return code;
  }

  ErrorInfo info() {
    return info;
  }

  /** The ErrorInfo reason, or the empty string. */
  public String reason() {
    return info.getReason();
  }

  public StatusRuntimeException toStatus() {
    com.google.rpc.Status.Builder status =
        com.google.rpc.Status.newBuilder()
            .setCode(code.value())
            .setMessage(String.valueOf(getMessage()));
    if (!reason().isEmpty()) {
      status.addDetails(Any.pack(info));
    }
    return StatusProto.toStatusRuntimeException(status.build());
  }
}
