package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.collect.ImmutableMap;
import com.google.common.collect.ListMultimap;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.OutputStream;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** These types hold HTTP messages. They contain no Netty buffer, so none can leak. */
public final class Http {
  private Http() {}

  /** Answers requests. It is called on an event loop, so it must not block. */
  public interface Handler {
    CompletableFuture<Reply> handle(Request request);

    /** Returns whether requests with this method need no credential. */
    default boolean isOpenTo(String method) {
      return false;
    }

    /** Returns the reply to a caller that lacks the listener's credential. */
    default Reply unauthenticated() {
      return Reply.text(
              401,
              "a valid token (as bearer, or as the password) or client certificate is required")
          .with("www-authenticate", "Basic realm=\"Nebula\"");
    }

    /** Words the listener's reply to a request that is malformed, too long or one too many. */
    default Reply refuse(int status, String message) {
      return Reply.text(status, message);
    }
  }

  /**
   * {@code type} is the media type in lower case, without parameters. {@code headers} has names in
   * lower case, and leaves out those that identify the caller.
   */
  public record Request(
      String method,
      String path,
      ListMultimap<String, String> query,
      String type,
      ByteString body,
      Caller caller,
      Map<String, String> headers) {
    public Request(
        String method,
        String path,
        ListMultimap<String, String> query,
        String type,
        ByteString body,
        Caller caller) {
      this(method, path, query, type, body, caller, Map.of());
    }
  }

  /**
   * Writes a reply of any length. It may block, and it must change nothing, because it may be
   * stopped by an unchecked exception from its stream and then run again.
   */
  public interface Producer {
    void produce(Response response) throws IOException;
  }

  /** Where a producer writes. */
  public interface Response {
    /** Sets the status, the type and the headers, and returns the stream for the body. */
    OutputStream begin(Reply head);
  }

  /**
   * A response. The listener adds only its length and fixed safety headers.
   *
   * @param producer what writes the reply in this one's place, if it is streamed
   */
  public record Reply(
      int status,
      String type,
      ByteString body,
      Map<String, String> headers,
      @Nullable Producer producer) {
    public Reply(int status, String type, byte[] body) {
      this(status, type, ByteString.copyFrom(body), Map.of(), null);
    }

    /** Returns a reply that is written as fast as its reader takes it. */
    public static Reply streamed(Producer producer) {
      return new Reply(200, "", ByteString.EMPTY, Map.of(), producer);
    }

    public static Reply text(int status, String message) {
      return new Reply(status, "text/plain; charset=utf-8", (message + "\n").getBytes(UTF_8));
    }

    public static Reply of(Refusal refusal) {
      int status =
          switch (refusal.code()) {
            case INVALID_ARGUMENT -> 400;
            case NOT_FOUND -> 404;
            case FAILED_PRECONDITION -> 409;
            case OUT_OF_RANGE -> 410;
            default -> 503;
          };
      return text(
          status,
          (refusal.reason().isEmpty() ? "" : refusal.reason() + ": ") + refusal.getMessage());
    }

    public Reply with(String header, String value) {
      return new Reply(
          status,
          type,
          body,
          ImmutableMap.<String, String>builder()
              .putAll(headers)
              .put(header, value)
              .buildKeepingLast(),
          producer);
    }

    Reply withBody(ByteString whole) {
      return new Reply(status, type, whole, headers, null);
    }

    public CompletableFuture<Reply> now() {
      return CompletableFuture.completedFuture(this);
    }
  }
}
