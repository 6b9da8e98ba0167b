package nebula.client.internal.transport;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.net.MalformedURLException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.URL;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.Diagnosis;
import nebula.core.internal.transport.TimeLimit;

/** Calls one URL. It sends no cookie, follows no redirect, and names no Java version. */
public final class HttpEndpoint implements AutoCloseable {
  private static final String AGENT = "nebula";

  private final String name;
  private final Diagnosis.Protocol protocol;
  private final HttpPool pool;

  /** The server's answer. */
  public record Reply(int status, String type, ByteString body) {}

  /** Connects when the first call is made. {@code role} names the server in messages. */
  public HttpEndpoint(String role, URI url, Connections connections) {
    name = "the " + role + " at " + url;
    URL target = toUrl(requireTls(url, connections.plaintext()));
    protocol = url.getScheme().equals("https") ? Diagnosis.Protocol.HTTPS : Diagnosis.Protocol.HTTP;
    pool = new HttpPool(target, new Dialer(target, protocol, connections), connections);
  }

  /** Parses a URL, and gives it {@code usualPath} if it has no path. */
  public static URI parse(String text, String usualPath) {
    String problem = "a URL starts with https:// or http:// and a host";
    if (text.matches("[^/]*//[^/]*@.*")) {
      // The message does not show the URL, which may hold a password.
      throw new IllegalArgumentException(problem + ", and has no user");
    }
    problem += ", unlike \"" + text + "\"";
    URI url;
    URL parts;
    try {
      url = new URI(text);
      // Only a URL gives the host and the port if the host has an underscore.
      parts = url.toURL();
    } catch (URISyntaxException | MalformedURLException | IllegalArgumentException e) {
      throw new IllegalArgumentException(problem, e);
    }
    if (!Addresses.isHost(parts.getHost())
        || parts.getPort() > 65_535
        || !url.getScheme().matches("https?")) {
      throw new IllegalArgumentException(problem);
    }
    return url.getPath().length() <= 1 && url.getQuery() == null ? url.resolve(usualPath) : url;
  }

  /**
   * Refuses http:// beyond loopback unless plain text is allowed, because an observer could match a
   * body on both sides of the relay (RFC 9458 section 6).
   */
  @CanIgnoreReturnValue
  public static URI requireTls(URI url, boolean plaintext) {
    Addresses.requireTls(url.toString(), toUrl(url).getHost(), plaintext);
    return url;
  }

  Reply get(TimeLimit limit) throws ClientFailure, InterruptedException {
    return await(pool.send(new HttpPool.Request(AGENT, null, ByteString.EMPTY), limit.remaining()));
  }

  Reply post(String type, byte[] body, TimeLimit limit) throws ClientFailure, InterruptedException {
    return await(post(AGENT, type, ByteString.copyFrom(body), limit.remaining()));
  }

  /**
   * Starts a POST, and does not block. The future completes on an event loop. If the time is up
   * first, it fails with a SocketTimeoutException.
   */
  public CompletableFuture<Reply> post(
      String agent, String type, ByteString body, Duration patience) {
    return pool.send(new HttpPool.Request(agent, type, body), patience);
  }

  /** Explains why a call failed. */
  public ClientFailure explain(Throwable failure) {
    return Diagnosis.of(failure, protocol).failure(name, failure);
  }

  @Override
  public String toString() {
    return name;
  }

  @Override
  public void close() {
    pool.close();
  }

  private Reply await(CompletableFuture<Reply> call) throws ClientFailure, InterruptedException {
    try {
      Reply reply = call.get();
      if (reply.status() == 407) {
        throw Diagnosis.ofProxy("it needs a valid login: status 407").failure(name, null);
      }
      return reply;
    } catch (ExecutionException e) {
      throw explain(e);
    } finally {
      call.cancel(false);
    }
  }

  private static URL toUrl(URI url) {
    try {
      return URI.create(url.toASCIIString()).toURL();
    } catch (MalformedURLException e) {
      throw new IllegalArgumentException(url + " is not a URL", e);
    }
  }
}
