package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.protobuf.ByteString;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.DiscardUnknownFieldsParser;
import com.google.protobuf.Message;
import com.google.protobuf.util.JsonFormat;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.io.IOException;
import java.io.StringReader;
import java.util.concurrent.CompletableFuture;

/**
 * One unary method, apart from any transport. gRPC and the Connect protocol both hand it the bytes
 * of a request, on a thread that may block.
 */
public record UnaryMethod<Q extends Message, R extends Message>(
    MethodDescriptor<Q, R> descriptor, Handler<Q, R> handler) {
  private static final int MAX_NESTING = 16;

  /** Answers a request. It throws a {@link Refusal}, or fails with one, to refuse it. */
  public interface Handler<Q, R> {
    CompletableFuture<R> answer(Q request, Caller caller) throws IOException;
  }

  /** How a message is written. */
  enum Codec {
    PROTO,
    JSON
  }

  static String tooLong(int limit) {
    return "the request is too long: the limit is " + limit + " bytes";
  }

  /** Never throws: every failure is in the result. */
  CompletableFuture<R> call(ByteString body, Codec codec, Caller caller) {
    try {
      return handler.answer(parse(body, codec), caller);
    } catch (IOException | RuntimeException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  /** A parser's own message may quote the request at any length, so the caller gets ours. */
  private Q parse(ByteString body, Codec codec) {
    MethodDescriptor.PrototypeMarshaller<Q> marshaller =
        (MethodDescriptor.PrototypeMarshaller<Q>) descriptor.getRequestMarshaller();
    Q prototype = requireNonNull(marshaller.getMessagePrototype());
    try {
      return marshaller
          .getMessageClass()
          .cast(codec == Codec.JSON ? fromJson(prototype, body) : fromProto(prototype, body));
    } catch (IOException e) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "the request is not a valid "
              + prototype.getDescriptorForType().getFullName()
              + (codec == Codec.JSON
                  ? " in JSON, with bytes in base64 and at most " + MAX_NESTING + " levels"
                  : " in binary protobuf"));
    }
  }

  private static Message fromProto(Message prototype, ByteString body) throws IOException {
    CodedInputStream fields = body.newCodedInput();
    for (int count = 1; !fields.isAtEnd() && fields.skipField(fields.readTag()); count++) {
      requireSparse(count, body);
    }
    return DiscardUnknownFieldsParser.wrap(prototype.getParserForType()).parseFrom(body);
  }

  /**
   * Protobuf's parser builds a whole tree and takes trailing text, so a strict pass comes first.
   */
  private static Message fromJson(Message prototype, ByteString body) throws IOException {
    if (!body.isValidUtf8()) {
      throw new IOException("the text is not UTF-8");
    }
    String text = body.toStringUtf8();
    JsonReader reader = new JsonReader(new StringReader(text));
    reader.setStrictness(Strictness.STRICT);
    reader.setNestingLimit(MAX_NESTING);
    for (int count = 1; reader.peek() != JsonToken.END_DOCUMENT; count++) {
      requireSparse(count, body);
      switch (reader.peek()) {
        case BEGIN_OBJECT -> reader.beginObject();
        case END_OBJECT -> reader.endObject();
        case BEGIN_ARRAY -> reader.beginArray();
        case END_ARRAY -> reader.endArray();
        default -> reader.skipValue();
      }
    }
    Message.Builder builder = prototype.newBuilderForType();
    JsonFormat.parser().ignoringUnknownFields().merge(text, builder);
    return builder.build();
  }

  /**
   * A parsed field takes some 50 bytes of heap however short it is, so a request of tiny fields
   * would take many times its size. No sealed report is shorter than 64 bytes.
   */
  private static void requireSparse(int fields, ByteString body) {
    if (fields > 4096 + body.size() / 64) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT, "the request has too many fields for its size");
    }
  }
}
