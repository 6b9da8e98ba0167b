package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Ascii;
import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import com.google.rpc.ErrorInfo;
import io.grpc.Status;
import java.util.Base64;

/**
 * Writes errors as the Connect protocol's unary responses. They are JSON whatever the request was.
 */
final class ConnectErrors {
  private ConnectErrors() {}

  static Http.Reply reply(Refusal refusal) {
    return reply(status(refusal.code()), refusal);
  }

  /** For the errors of HTTP itself, whose status is not the one that their code has. */
  static Http.Reply reply(int status, Status.Code code, String message) {
    return reply(status, new Refusal(code, message));
  }

  private static Http.Reply reply(int status, Refusal refusal) {
    JsonObject error = new JsonObject();
    error.addProperty(
        "code",
        refusal.code() == Status.Code.CANCELLED
            ? "canceled"
            : Ascii.toLowerCase(refusal.code().name()));
    error.addProperty("message", refusal.getMessage());
    if (!refusal.reason().isEmpty()) {
      JsonArray details = new JsonArray();
      details.add(detail(refusal.info()));
      error.add("details", details);
    }
    return new Http.Reply(status, "application/json", error.toString().getBytes(UTF_8));
  }

  /** The optional {@code debug} member repeats the value for someone who reads it with curl. */
  private static JsonObject detail(ErrorInfo info) {
    JsonObject metadata = new JsonObject();
    info.getMetadataMap().forEach(metadata::addProperty);
    JsonObject debug = new JsonObject();
    debug.addProperty("reason", info.getReason());
    debug.addProperty("domain", info.getDomain());
    debug.add("metadata", metadata);
    JsonObject detail = new JsonObject();
    detail.addProperty("type", ErrorInfo.getDescriptor().getFullName());
    detail.addProperty(
        "value", Base64.getEncoder().withoutPadding().encodeToString(info.toByteArray()));
    detail.add("debug", debug);
    return detail;
  }

  private static int status(Status.Code code) {
    return switch (code) {
      case INVALID_ARGUMENT, FAILED_PRECONDITION, OUT_OF_RANGE -> 400;
      case UNAUTHENTICATED -> 401;
      case PERMISSION_DENIED -> 403;
      case NOT_FOUND -> 404;
      case ALREADY_EXISTS, ABORTED -> 409;
      case RESOURCE_EXHAUSTED -> 429;
      case CANCELLED -> 499;
      case OK, UNKNOWN, INTERNAL, DATA_LOSS -> 500;
      case UNIMPLEMENTED -> 501;
      case UNAVAILABLE -> 503;
      case DEADLINE_EXCEEDED -> 504;
    };
  }
}
