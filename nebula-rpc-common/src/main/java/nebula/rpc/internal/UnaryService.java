package nebula.rpc.internal;

import com.google.common.io.ByteStreams;
import com.google.protobuf.ByteString;
import com.google.protobuf.Message;
import com.google.protobuf.UnsafeByteOperations;
import io.grpc.BindableService;
import io.grpc.KnownLength;
import io.grpc.MethodDescriptor;
import io.grpc.ServerMethodDefinition;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServiceDescriptor;
import io.grpc.Status;
import io.grpc.stub.ServerCalls;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** A service of unary methods, which {@link GrpcListener} and {@link Connect} can both serve. */
public abstract class UnaryService implements BindableService {
  /** gRPC hands over the bytes, so that both transports parse them under the same bounds. */
  private static final MethodDescriptor.Marshaller<ByteString> UNPARSED =
      new MethodDescriptor.Marshaller<>() {
        @Override
        public InputStream stream(ByteString bytes) {
          return bytes.newInput();
        }

        @Override
        public ByteString parse(InputStream stream) {
          try {
            // Bytes in one piece are parsed in place. The array has no other holder.
            return UnsafeByteOperations.unsafeWrap(readMessage(stream));
          } catch (IOException e) {
            throw Status.INVALID_ARGUMENT
                .withDescription("the request cannot be read")
                .asRuntimeException();
          }
        }
      };

  private final ServiceDescriptor generated;
  private final int maxRequestBytes;

  protected UnaryService(ServiceDescriptor generated, int maxRequestBytes) {
    this.generated = generated;
    this.maxRequestBytes = maxRequestBytes;
  }

  /** Reads a message that gRPC has received into an array, with one copy if its length is known. */
  public static byte[] readMessage(InputStream stream) throws IOException {
    if (!(stream instanceof KnownLength)) {
      return stream.readAllBytes();
    }
    byte[] bytes = new byte[stream.available()];
    ByteStreams.readFully(stream, bytes);
    return bytes;
  }

  protected abstract List<UnaryMethod<?, ?>> methods();

  public final int maxRequestBytes() {
    return maxRequestBytes;
  }

  @Override
  public final ServerServiceDefinition bindService() {
    ServiceDescriptor.Builder descriptor =
        ServiceDescriptor.newBuilder(generated.getName())
            .setSchemaDescriptor(generated.getSchemaDescriptor());
    List<ServerMethodDefinition<ByteString, ?>> bound = new ArrayList<>();
    methods().forEach(method -> bound.add(bind(method)));
    bound.forEach(method -> descriptor.addMethod(method.getMethodDescriptor()));
    ServerServiceDefinition.Builder service = ServerServiceDefinition.builder(descriptor.build());
    bound.forEach(service::addMethod);
    return service.build();
  }

  private static <R extends Message> ServerMethodDefinition<ByteString, R> bind(
      UnaryMethod<?, R> method) {
    return ServerMethodDefinition.create(
        method.descriptor().toBuilder(UNPARSED, method.descriptor().getResponseMarshaller())
            .build(),
        ServerCalls.asyncUnaryCall(
            (body, caller) ->
                relay(method.call(body, UnaryMethod.Codec.PROTO, Caller.CURRENT.get()), caller)));
  }

  private static <R> void relay(CompletableFuture<R> answer, StreamObserver<R> caller) {
    var unused =
        answer.whenComplete(
            (response, failure) -> {
              if (failure != null) {
                caller.onError(Refusal.of(failure).toStatus());
              } else {
                caller.onNext(response);
                caller.onCompleted();
              }
            });
  }
}
