package nebula.client.internal.transport;

import com.google.common.base.Throwables;
import com.google.common.net.HostAndPort;
import com.google.protobuf.Any;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.rpc.ErrorInfo;
import io.grpc.Channel;
import io.grpc.Deadline;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.BlockingClientCall;
import java.io.IOException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.transport.Diagnosis;
import nebula.core.internal.transport.RandomnessServer;
import nebula.core.internal.transport.Retries;
import nebula.protocol.internal.wire.Reasons;
import org.jspecify.annotations.Nullable;

/**
 * A connection to one gRPC server, with the retries and the error messages that all calls share.
 */
public final class Endpoint implements AutoCloseable {

  private final String name;
  private final Duration timeout;
  private final Retries retries;
  private final Diagnosis.Protocol protocol;
  private final ManagedChannel channel;

  /** One try of a call. */
  public interface Attempt<T> {
    T run(Channel channel, Deadline deadline) throws StatusException, InterruptedException;
  }

  /** Connects when the first call is made. {@code role} names the server in messages. */
  public Endpoint(String role, String address, Connections connections, @Nullable String token) {
    HostAndPort target = parse(address);
    this.name = "the " + role + " at " + address;
    this.timeout = connections.timeout();
    this.retries = new Retries(timeout);
    this.protocol =
        connections.usesTls(target.getHost())
            ? Diagnosis.Protocol.GRPC_OVER_TLS
            : Diagnosis.Protocol.GRPC;
    this.channel = connections.open(target, token);
  }

  public static HostAndPort parse(String address) {
    String problem = "an address is HOST:PORT, such as localhost:7100, not \"" + address + "\"";
    HostAndPort parsed;
    try {
      parsed = HostAndPort.fromString(address);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(problem, e);
    }
    if (!parsed.hasPort() || parsed.getHost().isEmpty() || address.contains("/")) {
      throw new IllegalArgumentException(problem);
    }
    return parsed;
  }

  /** Tries until the timeout, for as long as the failures are passing ones. */
  public <T> T call(Attempt<T> attempt) throws ClientFailure {
    return call(timeout, attempt);
  }

  <T> T call(Duration patience, Attempt<T> attempt) throws ClientFailure {
    return retries.run(
        patience,
        limit -> {
          try {
            channel.resetConnectBackoff();
            return attempt.run(
                channel, Deadline.after(limit.remaining().toNanos(), TimeUnit.NANOSECONDS));
          } catch (StatusException e) {
            throw explain(e);
          }
        });
  }

  /** While the endpoint is suspended it makes no call, and gRPC does not reconnect by itself. */
  public void setSuspended(boolean suspended) {
    retries.setSuspended(suspended);
    if (suspended) {
      channel.enterIdle();
    }
  }

  /** Makes one try, for a call that cannot start over without its caller noticing. */
  public <T> T callOnce(Attempt<T> attempt) throws ClientFailure {
    try {
      return attempt.run(channel, Deadline.after(timeout.toNanos(), TimeUnit.NANOSECONDS));
    } catch (StatusException e) {
      throw explain(e);
    } catch (InterruptedException e) {
      throw ClientFailure.interrupted(e);
    }
  }

  /** Returns this connection as one to a randomness server. */
  public RandomnessServer asRandomnessServer() {
    return new GrpcRandomnessServer(this);
  }

  /** Writes a stream of requests to a call, and returns its one response. */
  public static <Q, R> R stream(BlockingClientCall<Q, R> call, List<Q> stream)
      throws StatusException, InterruptedException {
    try {
      for (Q request : stream) {
        // A write waits for the transport, and returns false if the server has ended the call.
        if (!call.write(request)) {
          break;
        }
      }
      call.halfClose();
      R response = call.read();
      if (response == null || call.read() != null) {
        throw Status.INTERNAL
            .withDescription("the call did not end with one response")
            .asException();
      }
      return response;
    } catch (InterruptedException e) {
      call.cancel("interrupted", e);
      throw e;
    }
  }

  /** Returns the ErrorInfo that a failed call carried, or else an empty one. */
  private static ErrorInfo errorInfo(StatusException failure) {
    com.google.rpc.Status status = StatusProto.fromThrowable(failure);
    for (Any detail : status == null ? List.<Any>of() : status.getDetailsList()) {
      try {
        if (detail.is(ErrorInfo.class)) {
          return detail.unpack(ErrorInfo.class);
        }
      } catch (InvalidProtocolBufferException e) {
        break;
      }
    }
    return ErrorInfo.getDefaultInstance();
  }

  @Override
  public String toString() {
    return name;
  }

  @Override
  public void close() {
    retries.setSuspended(true);
    channel.shutdownNow();
  }

  private ClientFailure explain(StatusException failure) {
    Status status = failure.getStatus();
    String description = String.valueOf(status.getDescription());
    Hint hint = Hint.NONE;
    String detail;
    if (status.getCode() == Status.Code.UNIMPLEMENTED) {
      detail = "it offers another service; check the port";
    } else if (status.getCode() == Status.Code.DEADLINE_EXCEEDED) {
      detail = "no answer in time";
    } else if (status.getCause() == null && !description.startsWith("Network closed")) {
      detail = description;
    } else {
      Diagnosis diagnosis =
          status.getCause() == null
              ? Diagnosis.ofSilence(protocol)
              : Diagnosis.of(status.getCause(), protocol);
      hint = diagnosis.hint();
      detail = diagnosis.text();
    }
    return new ClientFailure(
        reasonFor(failure),
        name + ": " + detail,
        failure,
        hint,
        errorInfo(failure).getMetadataMap());
  }

  private static Reason reasonFor(StatusException failure) {
    if (errorInfo(failure).getReason().equals(Reasons.QUOTA_SPENT)) {
      return Reason.DENIED;
    }
    if (Throwables.getCausalChain(failure).stream()
        .anyMatch(cause -> cause instanceof CertificateException)) {
      return Reason.UNTRUSTED_SERVER;
    }
    return switch (failure.getStatus().getCode()) {
      case UNAVAILABLE, DEADLINE_EXCEEDED, RESOURCE_EXHAUSTED, CANCELLED -> Reason.UNAVAILABLE;
      case UNKNOWN, INTERNAL ->
          failure.getStatus().getCause() instanceof IOException
              ? Reason.UNAVAILABLE
              : Reason.REFUSED;
      case NOT_FOUND -> Reason.WRONG_COLLECTION;
      case UNAUTHENTICATED, PERMISSION_DENIED -> Reason.DENIED;
      case FAILED_PRECONDITION -> Reason.ofPrecondition(errorInfo(failure).getReason());
      default -> Reason.REFUSED;
    };
  }
}
