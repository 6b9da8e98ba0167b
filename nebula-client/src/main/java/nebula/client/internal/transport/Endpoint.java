package nebula.client.internal.transport;

import com.google.common.net.HostAndPort;
import com.google.protobuf.Any;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.rpc.ErrorInfo;
import io.grpc.Channel;
import io.grpc.ConnectivityState;
import io.grpc.Deadline;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.BlockingClientCall;
import java.io.IOException;
import java.net.MalformedURLException;
import java.net.URI;
import java.net.URL;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.SSLContext;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.Diagnosis;
import nebula.core.internal.transport.RandomnessServer;
import nebula.core.internal.transport.Retries;
import nebula.core.internal.transport.TimeLimit;
import nebula.protocol.internal.wire.Reasons;
import org.jspecify.annotations.Nullable;

/**
 * A connection to one gRPC server, with the retries and the error messages that all calls share.
 */
public final class Endpoint implements AutoCloseable {
  private static final Pattern WEB_ANSWER = Pattern.compile("HTTP status code ([0-9]{3})");

  private final String name;
  private final Duration timeout;
  private final Retries retries;
  private final Connections connections;
  private final Dialer dialer;
  private final ManagedChannel channel;

  /** The TLS context that the last call found. */
  private volatile @Nullable SSLContext certificates;

  private volatile @Nullable String token;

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
    this.connections = connections;
    this.token = token == null ? null : Addresses.checkToken(token);
    certificates = connections.tls();
    dialer =
        new Dialer(
            toUrl(target),
            connections.usesTls(target.getHost())
                ? Diagnosis.Protocol.GRPC_OVER_TLS
                : Diagnosis.Protocol.GRPC,
            connections);
    channel = GrpcChannels.open(target, dialer, () -> Optional.ofNullable(this.token));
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

  private static URL toUrl(HostAndPort target) {
    try {
      URL url = URI.create("https://" + target).toURL();
      if (Addresses.isHost(url.getHost())
          && url.getAuthority().equals(target.toString())
          && url.getUserInfo() == null) {
        return url;
      }
      throw new MalformedURLException();
    } catch (MalformedURLException | IllegalArgumentException e) {
      throw new IllegalArgumentException(
          "a host is an address, or a name of ASCII letters, digits, dots, hyphens and underscores",
          e);
    }
  }

  /** Gives all later calls another token. */
  public void renewToken(String other) {
    token = Addresses.checkToken(other);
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
            return tryOnce(attempt, limit);
          } catch (StatusException e) {
            if (e.getStatus().getCode() != Status.Code.UNAUTHENTICATED || certificates == null) {
              throw explain(e);
            }
          }
          // The connection may be older than a certificate that the app's own context has renewed.
          channel.enterIdle();
          try {
            return tryOnce(attempt, limit);
          } catch (StatusException e) {
            throw explain(e);
          }
        });
  }

  /**
   * Entering the idle state gives the next call a new connection, and lets running calls finish on
   * the old one.
   */
  private <T> T tryOnce(Attempt<T> attempt, TimeLimit limit)
      throws StatusException, InterruptedException {
    SSLContext current = connections.tls();
    if (current != certificates) {
      certificates = current;
      channel.enterIdle();
    }
    // A channel that has failed would go on failing calls while it connects again.
    if (channel.getState(false) == ConnectivityState.TRANSIENT_FAILURE) {
      channel.enterIdle();
    }
    try {
      return attempt.run(
          channel, Deadline.after(limit.remaining().toNanos(), TimeUnit.NANOSECONDS));
    } catch (StatusException e) {
      if (e.getStatus().getCode() == Status.Code.DEADLINE_EXCEEDED) {
        // A middlebox may have forgotten the connection without a word to either side.
        channel.enterIdle();
      }
      throw e;
    }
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
      return tryOnce(attempt, TimeLimit.after(timeout));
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
    dialer.close();
  }

  private ClientFailure explain(StatusException failure) {
    Status status = failure.getStatus();
    String description = String.valueOf(status.getDescription());
    Diagnosis diagnosis;
    Matcher webAnswer = WEB_ANSWER.matcher(description);
    if (webAnswer.lookingAt()) {
      // The rest of gRPC's description is the server's own headers and page.
      diagnosis =
          Diagnosis.unavailable(
              "a web server or proxy answered with HTTP status "
                  + webAnswer.group(1)
                  + ", and not with gRPC; check the port, and that the server behind it runs");
    } else if (status.getCode() == Status.Code.UNIMPLEMENTED) {
      diagnosis =
          Diagnosis.unavailable(
              "a gRPC server answered that offers another service; check the port");
    } else if (status.getCode() == Status.Code.DEADLINE_EXCEEDED) {
      diagnosis = Diagnosis.unavailable("no answer in time");
    } else if (status.getCause() != null) {
      diagnosis = Diagnosis.of(status.getCause(), dialer.protocol);
    } else {
      diagnosis =
          Diagnosis.unavailable(
              description.startsWith("Network closed")
                  ? "it closed the connection before its answer"
                  : description);
    }
    return new ClientFailure(
        diagnosis.reason() == Reason.UNAVAILABLE ? reasonFor(failure) : diagnosis.reason(),
        name + ": " + diagnosis.text(),
        failure,
        diagnosis.hint(),
        errorInfo(failure).getMetadataMap());
  }

  private static Reason reasonFor(StatusException failure) {
    if (errorInfo(failure).getReason().equals(Reasons.QUOTA_SPENT)) {
      return Reason.DENIED;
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
