package nebula.core.internal.transport;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.UnknownFieldSet;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.failure.Hint;
import nebula.protocol.internal.wire.Reasons;

/**
 * Turns a failed call of the Connect protocol into a failure. Nothing that a server sends is
 * trusted to be well formed.
 */
final class ConnectErrors {
  /**
   * The fields of google.rpc.ErrorInfo that clients use: its field 1, and the map in its field 3.
   */
  private record ErrorInfo(String reason, Map<String, String> metadata) {}

  private ConnectErrors() {}

  /** Explains an answer that is not a message. {@code server} names the server. */
  static ClientFailure ofReply(String server, HttpPost.Reply reply) {
    JsonObject error = objectIn(reply.body());
    String code = text(error, "code");
    ErrorInfo info = errorInfo(error);
    Reason reason =
        switch (code) {
          case "unavailable", "deadline_exceeded", "canceled", "aborted", "internal", "unknown" ->
              Reason.UNAVAILABLE;
          case "resource_exhausted" ->
              info.reason().equals(Reasons.QUOTA_SPENT) ? Reason.DENIED : Reason.UNAVAILABLE;
          case "unauthenticated", "permission_denied" -> Reason.DENIED;
          case "not_found" -> Reason.WRONG_COLLECTION;
          case "failed_precondition" -> Reason.ofPrecondition(info.reason());
          case "invalid_argument" -> Reason.REFUSED;
          default -> null;
        };
    if (reason == null) {
      return ofStatus(server, reply.status());
    }
    String message = text(error, "message");
    boolean otherFile = reason == Reason.WRONG_COLLECTION && code.equals("failed_precondition");
    return new ClientFailure(
        reason,
        server + ": " + Diagnosis.printable(message.isEmpty() ? code : message),
        null,
        otherFile ? Hint.OTHER_COLLECTION_FILE : Hint.NONE,
        info.metadata());
  }

  /** Explains a call that got no answer. */
  static ClientFailure ofConnection(String server, boolean usesTls, IOException failure) {
    if (failure instanceof HttpPost.ReplyTooLongException) {
      return notAHelper(server, "its answer is too long");
    }
    return Diagnosis.of(failure, usesTls ? Diagnosis.Protocol.HTTPS : Diagnosis.Protocol.HTTP)
        .failure(server, failure);
  }

  static ClientFailure notAHelper(String server, String why) {
    return new ClientFailure(
        Reason.REFUSED, server + ": " + why + "; check the URL", null, Hint.NOT_A_HELPER, Map.of());
  }

  /** A proxy's answer has no Connect error, and HttpURLConnection withholds the body of a 401. */
  private static ClientFailure ofStatus(String server, int status) {
    String answer = "it answered with HTTP status " + status;
    if (status == HttpURLConnection.HTTP_PROXY_AUTH) {
      return Diagnosis.ofProxy("it needs a valid login: status 407").failure(server, null);
    }
    if (status == 401 || status == 403) {
      return new ClientFailure(
          Reason.DENIED,
          server + ": " + answer + "; it needs a valid token or client certificate",
          null);
    }
    return status == 408 || status == 429 || (status >= 500 && status != 501)
        ? new ClientFailure(Reason.UNAVAILABLE, server + ": " + answer, null)
        : notAHelper(server, answer + ", and not as a helper does");
  }

  private static JsonObject objectIn(ByteString body) {
    try {
      return JsonParser.parseString(body.toStringUtf8()) instanceof JsonObject object
          ? object
          : new JsonObject();
    } catch (JsonParseException e) {
      return new JsonObject();
    }
  }

  private static String text(JsonObject object, String name) {
    JsonElement value = object.get(name);
    return value != null && value.isJsonPrimitive() ? value.getAsString() : "";
  }

  private static ErrorInfo errorInfo(JsonObject error) {
    JsonElement details = error.get("details");
    if (details != null && details.isJsonArray()) {
      for (JsonElement element : details.getAsJsonArray()) {
        if (element instanceof JsonObject detail
            && text(detail, "type").equals("google.rpc.ErrorInfo")) {
          try {
            return parseErrorInfo(Base64.getDecoder().decode(text(detail, "value")));
          } catch (InvalidProtocolBufferException | IllegalArgumentException e) {
            break;
          }
        }
      }
    }
    return new ErrorInfo("", Map.of());
  }

  private static ErrorInfo parseErrorInfo(byte[] bytes) throws InvalidProtocolBufferException {
    UnknownFieldSet info = UnknownFieldSet.parseFrom(bytes);
    Map<String, String> metadata = new HashMap<>();
    for (ByteString encoded : info.getField(3).getLengthDelimitedList()) {
      UnknownFieldSet entry = UnknownFieldSet.parseFrom(encoded);
      metadata.put(string(entry, 1), string(entry, 2));
    }
    return new ErrorInfo(string(info, 1), metadata);
  }

  private static String string(UnknownFieldSet message, int field) {
    List<ByteString> values = message.getField(field).getLengthDelimitedList();
    return values.isEmpty() ? "" : values.get(values.size() - 1).toStringUtf8();
  }
}
