package nebula.core.internal.transport;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Parser;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.net.URI;
import java.net.URL;
import java.util.HashSet;
import java.util.Set;
import javax.net.ssl.SSLSocketFactory;
import nebula.core.internal.failure.ClientFailure;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;
import nebula.v1.UploadResponse;
import org.jspecify.annotations.Nullable;

/**
 * Makes a helper's calls, as unary calls of the Connect protocol. Every retry has the same bytes.
 * Thread-safe.
 */
public final class HelperConnection implements RandomnessServer {
  private final String base;
  private final HttpSettings settings;
  private final Retries retries;

  /**
   * The platform reuses a connection only for the factory that made it, so a new factory leaves all
   * the old connections behind.
   */
  private volatile @Nullable SSLSocketFactory tls;

  @GuardedBy("this")
  private final Set<HttpPost> running = new HashSet<>();

  @GuardedBy("this")
  private boolean suspended;

  @GuardedBy("this")
  private boolean closed;

  /** Checks the URL of the helper's web port. It makes no connection until the first call. */
  public HelperConnection(String url, HttpSettings settings) {
    URL parsed = Addresses.baseUrl(url);
    base = parsed.toString().replaceFirst("/+$", "");
    Addresses.requireTls(base, parsed.getHost(), settings.plaintext());
    this.settings = settings;
    retries = new Retries(settings.timeout());
    leaveConnections();
  }

  @Override
  public EvaluateResponse evaluate(EvaluateRequest request) throws ClientFailure {
    return call("RandomnessService/Evaluate", request.toByteString(), EvaluateResponse.parser());
  }

  @Override
  public GetPublicKeysResponse getPublicKeys(GetPublicKeysRequest request) throws ClientFailure {
    return call(
        "RandomnessService/GetPublicKeys", request.toByteString(), GetPublicKeysResponse.parser());
  }

  public DescribeResponse describe(DescribeRequest request) throws ClientFailure {
    return call("DescribeService/Describe", request.toByteString(), DescribeResponse.parser());
  }

  /** Sends an encoded UploadRequest, and returns once the helper has acknowledged it. */
  public void upload(ByteString request) throws ClientFailure {
    call("HelperService/Upload", request, UploadResponse.parser());
  }

  /** Suspending also abandons the calls that are under way. */
  @Override
  public synchronized void setSuspended(boolean suspend) {
    suspended = suspend || closed;
    retries.setSuspended(suspended);
    if (suspended) {
      running.forEach(HttpPost::cancel);
    }
  }

  @Override
  public synchronized void close() {
    closed = true;
    setSuspended(true);
  }

  @Override
  public String toString() {
    return "the helper at " + base;
  }

  @CanIgnoreReturnValue
  private <T> T call(String method, ByteString request, Parser<T> parser) throws ClientFailure {
    return retries.run(
        settings.timeout(),
        limit -> {
          HttpPost.Reply reply = post(method, request, limit);
          if (reply.status() == HttpURLConnection.HTTP_UNAUTHORIZED && tls != null) {
            // The connection may be older than the client's certificate.
            leaveConnections();
            reply = post(method, request, limit);
          }
          // An UploadResponse is empty, so only its type tells it from the answer of some other web
          // server.
          if (reply.status() != 200
              || !reply.type().matches("(?i)" + HttpPost.PROTO + " *(;.*)?")) {
            throw ConnectErrors.ofReply(toString(), reply);
          }
          try {
            return parser.parseFrom(reply.body());
          } catch (InvalidProtocolBufferException e) {
            throw ConnectErrors.notAHelper(toString(), "its answer is malformed");
          }
        });
  }

  private HttpPost.Reply post(String method, ByteString request, TimeLimit limit)
      throws ClientFailure, InterruptedException {
    try {
      URL url = URI.create(base + "/nebula.v1." + method).toURL();
      HttpPost post = new HttpPost(url, settings, tls, request, limit);
      begin(post);
      try {
        return post.send();
      } finally {
        finish(post);
      }
    } catch (IOException e) {
      leaveConnections();
      throw ConnectErrors.ofConnection(toString(), base.startsWith("https:"), e);
    }
  }

  private void leaveConnections() {
    tls = settings.tls() == null ? null : settings.tls().getSocketFactory();
  }

  private synchronized void begin(HttpPost post) {
    running.add(post);
    if (suspended) {
      post.cancel();
    }
  }

  private synchronized void finish(HttpPost post) {
    running.remove(post);
  }
}
