package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.common.hash.Hashing;
import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.net.Authenticator;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ProxySelector;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.SocketTimeoutException;
import java.net.URI;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Function;
import java.util.stream.Stream;
import nebula.cli.internal.common.Proxies;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessServer;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Threads;
import nebula.rpc.internal.TlsFiles;
import nebula.rpc.internal.Tokens;
import nebula.testing.Fixtures;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;
import nebula.v1.RandomnessServiceGrpc;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Each kind of trouble on a network, for each of the three transports that all calls take. */
class NetworksTest {
  private static final String NAME = "my_server.invalid";
  private static final Duration LONG = Duration.ofMinutes(1);

  /** A timeout that leaves no room for a second try. */
  private static final Duration SHORT = Duration.ofMillis(100);

  private static final Connections PLAIN =
      new Connections(LONG, null, true).withResolver(NetworksTest::resolve);

  private final Closer closer = Closer.create();
  private final List<Caller> callers = new CopyOnWriteArrayList<>();

  @TempDir Path directory;
  private Certificates.Authority authority;
  private Connections secure;

  private enum Transport {
    /** To the randomness server, the aggregator and the results port, and from the helper. */
    GRPC,
    /** To the relay, and from the relay to the gateway. */
    HTTP,
    /** To the helper, from NebulaClient and the telemetry library. */
    CONNECT
  }

  @BeforeEach
  void makeAuthority() throws Exception {
    authority = new Certificates.Authority(directory, "authority");
    secure = trusting(new TlsFiles(null, null, authority.own.certificate()));
  }

  @AfterEach
  void stop() throws IOException {
    closer.close();
  }

  @ParameterizedTest
  @EnumSource
  void theTryAfterALostOneHasANewConnection(Transport transport) throws Exception {
    Middlebox nat = middlebox(Middlebox.Kind.NAT, serve(transport, Access.OPEN));
    Threads.Job call =
        client(transport, "localhost", nat.port(), PLAIN.withTimeout(Duration.ofMillis(500)));
    succeedsInTheEnd(call);

    nat.forget();
    int before = nat.connections.get();
    succeedsInTheEnd(call);
    assertThat(nat.connections.get()).isGreaterThan(before);
  }

  @ParameterizedTest
  @CsvSource({
    "GRPC, https, http://me:p%40ss@, CONNECT my_server.invalid:1 ",
    "GRPC, https, socks5://, my_server.invalid",
    "HTTP, https, http://me:p@ss@, CONNECT my_server.invalid:1 ",
    "HTTP, http, me:p%40ss@, POST http://my_server.invalid:1/",
    "HTTP, http, socks5h://, my_server.invalid",
    "CONNECT, https, http://, CONNECT my_server.invalid:1 ",
    "CONNECT, http, http://me:p%40ss@, POST http://my_server.invalid:1/",
    "CONNECT, https, socks5://, my_server.invalid"
  })
  void aProxyInTheEnvironmentReachesANameWithAnUnderscore(
      Transport transport, String scheme, String start, String asked) throws Exception {
    Authenticator before = Authenticator.getDefault();
    closer.register(() -> Authenticator.setDefault(before));
    boolean tls = scheme.equals("https");
    Middlebox proxy =
        middlebox(
            start.startsWith("socks") ? Middlebox.Kind.SOCKS_PROXY : Middlebox.Kind.HTTP_PROXY,
            serve(transport, tls ? showing(authority.issue("server", NAME)) : Access.OPEN));
    proxy.login = start.contains("@") ? "me:p@ss" : "";
    Map<String, String> environment =
        Map.of(scheme + "_proxy", start + "127.0.0.1:" + proxy.port());

    client(
            transport,
            NAME,
            1,
            (tls ? secure : PLAIN).withProxies(url -> Proxies.choose(environment, url)))
        .run();
    assertThat(proxy.asked).singleElement().asString().startsWith(asked);
  }

  @ParameterizedTest
  @EnumSource
  void theProxyOfTheJvmIsUsedAndItsRefusalIsNamed(Transport transport) throws Exception {
    Middlebox proxy = proxyOfTheJvm(serve(transport, showing(authority.issue("server", NAME))));
    proxy.login = "someone:else";
    failsWith(transport, NAME, 1, secure, "the proxy did not connect", "407");
    proxy.login = "";
    client(transport, NAME, 1, secure).run();
  }

  @ParameterizedTest
  @EnumSource(names = {"GRPC", "HTTP"})
  void eachAddressOfANameIsTriedAndAnUnknownNameIsToldOf(Transport transport) throws Exception {
    int port = serve(transport, Access.OPEN);
    InetAddress[] both = {InetAddress.getByName("127.0.0.2"), InetAddress.getByName("127.0.0.1")};
    client(transport, NAME, port, PLAIN.withResolver(host -> both)).run();
    failsWith(transport, "other.invalid", port, PLAIN, "the name is unknown");
  }

  @ParameterizedTest
  @EnumSource
  void aBadCertificateIsExplainedAndGetsNoRequest(Transport transport) throws Exception {
    Certificates own = authority.issue("server", "my_other.invalid");
    TlsFiles files = new TlsFiles(own.certificate(), own.key(), null);
    proxyOfTheJvm(serve(transport, new Access(files, false, null)));
    assertUntrusted(client(transport, NAME, 1, secure), "is for another name");
    assertUntrusted(client(transport, "plain.invalid", 1, secure), "is for another name");

    authority.issue("server", NAME, Duration.ofHours(-1));
    files.reload();
    assertUntrusted(client(transport, NAME, 1, secure), "has expired");
    assertThat(files.outOfDate()).get().asString().contains("server.crt expired at");

    new Certificates.Authority(directory, "unknown").issue("server", NAME);
    files.reload();
    assertUntrusted(client(transport, NAME, 1, secure), "its authority is unknown");
    assertThat(callers).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "GRPC, true, HTTP, true, an HTTPS server answered",
    "GRPC, true, HTTP, false, 'an HTTP/1 server answered, without TLS'",
    "GRPC, true, GRPC, false, HTTP/2 server answered without TLS",
    "GRPC, false, HTTP, false, an HTTP/1 server answered",
    "GRPC, false, GRPC, true, expects TLS",
    "HTTP, true, HTTP, false, an HTTP/1 server answered without TLS",
    "HTTP, false, GRPC, false, HTTP/2 server answered",
    "HTTP, true, GRPC, true, speaks only gRPC",
    "CONNECT, true, HTTP, false, answered without TLS",
    "CONNECT, false, GRPC, false, such as a gRPC port",
    "CONNECT, false, HTTP, true, needs https://"
  })
  void aWrongPortIsToldByWhatAnswered(
      Transport transport, boolean tls, Transport server, boolean serverTls, String message)
      throws Exception {
    int port = serve(server, serverTls ? showing(authority.own) : Access.OPEN);
    failsWith(transport, "localhost", port, tls ? secure : PLAIN, message);
  }

  @ParameterizedTest
  @CsvSource({"GRPC, true", "GRPC, false", "HTTP, true", "HTTP, false", "CONNECT, false"})
  void aRenewedClientCertificateIsUsed(Transport transport, boolean toldOfRenewal)
      throws Exception {
    Certificates.Authority next = new Certificates.Authority(directory, "next");
    Path trusted =
        Files.writeString(
            directory.resolve("trusted"),
            Files.readString(authority.own.certificate())
                + Files.readString(next.own.certificate()));
    TlsFiles server = new TlsFiles(authority.own.certificate(), authority.own.key(), trusted);
    Certificates member = authority.issue("member", "member");
    TlsFiles files = new TlsFiles(member.certificate(), member.key(), authority.own.certificate());
    Threads.Job call =
        client(
            transport,
            "localhost",
            serve(transport, new Access(server, true, null)),
            toldOfRenewal ? trusting(files) : new Connections(LONG, files.context(), false));
    call.run();

    Certificates renewed = next.issue("renewed", "member");
    Files.move(renewed.certificate(), member.certificate(), StandardCopyOption.REPLACE_EXISTING);
    Files.move(renewed.key(), member.key(), StandardCopyOption.REPLACE_EXISTING);
    files.reload();
    if (!toldOfRenewal) {
      // An app's own context renews unseen, so the client learns of it when it is refused.
      Files.copy(next.own.certificate(), trusted, StandardCopyOption.REPLACE_EXISTING);
      server.reload();
    }
    call.run();
    assertThat(callers.stream().map(caller -> caller.id(Hashing.sha256())))
        .hasSize(2)
        .doesNotHaveDuplicates();
  }

  @Test
  void oneLostCallMakesThePoolLeaveAllThatWereSilentAsLong() throws Exception {
    Middlebox nat = middlebox(Middlebox.Kind.NAT, serve(Transport.HTTP, Access.OPEN));
    HttpEndpoint endpoint =
        closeLater(new HttpEndpoint("server", URI.create("http://localhost:" + nat.port()), PLAIN));
    Function<Duration, CompletableFuture<?>> post =
        patience -> endpoint.post("test", "a/b", ByteString.EMPTY, patience);
    Stream.generate(() -> post.apply(LONG)).limit(4).toList().forEach(CompletableFuture::join);

    nat.forget();
    assertThatThrownBy(post.apply(SHORT)::join).hasCauseInstanceOf(SocketTimeoutException.class);
    post.apply(LONG).join();
  }

  @ParameterizedTest
  @EnumSource(names = {"GRPC", "HTTP"})
  void anAddressThatDropsPacketsIsTriedLast(Transport transport) throws Exception {
    int port = serve(transport, Access.OPEN);
    InetAddress[] both = {InetAddress.getByName("127.0.0.2"), InetAddress.getByName("127.0.0.1")};
    // A listener whose backlog is full answers no further connection.
    closer.register(new ServerSocket(port, 1, both[0]));
    closer.register(new Socket(both[0], port));
    closer.register(new Socket(both[0], port));

    succeedsInTheEnd(
        client(
            transport,
            NAME,
            port,
            PLAIN.withResolver(host -> both).withTimeout(Duration.ofMillis(500))));
  }

  @Test
  void aRenewedTokenIsUsed() throws Exception {
    Path file = directory.resolve("tokens");
    String token = Run.of("token", file).result().strip();
    int port = serve(Transport.GRPC, new Access(null, false, new Tokens(file)));
    try (Endpoint endpoint = new Endpoint("server", "localhost:" + port, PLAIN, "revoked")) {
      RandomnessServer server = endpoint.asRandomnessServer();
      assertThatThrownBy(() -> server.getPublicKeys(GetPublicKeysRequest.getDefaultInstance()))
          .hasMessageContaining("valid token");
      endpoint.renewToken(token);
      server.getPublicKeys(GetPublicKeysRequest.getDefaultInstance());
    }
    assertThat(callers).hasSize(1);
  }

  private HttpEndpoint closeLater(HttpEndpoint endpoint) {
    closer.register(endpoint::close);
    return endpoint;
  }

  private static void assertUntrusted(Threads.Job call, String message) {
    ClientFailure failure = catchThrowableOfType(ClientFailure.class, call::run);
    assertThat(failure).hasMessageContaining(message);
    assertThat(failure.reason()).isEqualTo(Reason.UNTRUSTED_SERVER);
  }

  /** On a busy machine a short try may time out, and then tells nothing. */
  private void failsWith(
      Transport transport, String host, int port, Connections connections, String... words)
      throws IOException {
    for (Duration timeout = SHORT; ; timeout = timeout.multipliedBy(2)) {
      Threads.Job call = client(transport, host, port, connections.withTimeout(timeout));
      Throwable failure = catchThrowable(call::run);
      assertThat(failure).isInstanceOf(ClientFailure.class);
      if (!failure.getMessage().contains("no answer in time") || timeout.toSeconds() > 20) {
        assertThat(failure).hasMessageContainingAll(words).hasMessageNotContaining("Exception");
        return;
      }
    }
  }

  private static void succeedsInTheEnd(Threads.Job call) throws Exception {
    Fixtures.await("an answer", () -> catchThrowable(call::run) == null);
  }

  private Threads.Job client(Transport transport, String host, int port, Connections connections) {
    String url = (connections.plaintext() ? "http://" : "https://") + host + ":" + port;
    if (transport == Transport.HTTP) {
      HttpEndpoint endpoint =
          closeLater(new HttpEndpoint("server", HttpEndpoint.parse(url, "/"), connections));
      return () -> {
        try {
          assertThat(
                  endpoint
                      .post("test", "a/b", ByteString.EMPTY, connections.timeout())
                      .join()
                      .status())
              .isEqualTo(200);
        } catch (CompletionException e) {
          throw endpoint.explain(e);
        }
      };
    }
    RandomnessServer server =
        transport == Transport.GRPC
            ? new Endpoint("server", host + ":" + port, connections, null).asRandomnessServer()
            : new HelperConnection(
                url, connections.forHelper(null, connections.proxies().of(Addresses.baseUrl(url))));
    closer.register(server::close);
    return () -> server.getPublicKeys(GetPublicKeysRequest.getDefaultInstance());
  }

  private int serve(Transport transport, Access access) throws IOException {
    Port port = Port.local("test").with(access);
    Http.Handler pages =
        request -> {
          callers.add(request.caller());
          return new Http.Reply(200, "application/proto", new byte[0]).now();
        };
    RandomnessServiceGrpc.RandomnessServiceImplBase service =
        new RandomnessServiceGrpc.RandomnessServiceImplBase() {
          @Override
          public void getPublicKeys(
              GetPublicKeysRequest request, StreamObserver<GetPublicKeysResponse> answer) {
            callers.add(Caller.CURRENT.get());
            answer.onNext(GetPublicKeysResponse.getDefaultInstance());
            answer.onCompleted();
          }
        };
    Listener listener =
        transport == Transport.GRPC
            ? new GrpcListener(port, service, 1024)
            : new HttpListener(port, pages, 1024, false);
    return closer.register(listener).port();
  }

  private Middlebox middlebox(Middlebox.Kind kind, int target) throws IOException {
    return closer.register(new Middlebox(kind, target));
  }

  private Middlebox proxyOfTheJvm(int target) throws IOException {
    Middlebox proxy = middlebox(Middlebox.Kind.HTTP_PROXY, target);
    ProxySelector before = ProxySelector.getDefault();
    closer.register(() -> ProxySelector.setDefault(before));
    ProxySelector.setDefault(ProxySelector.of(new InetSocketAddress("127.0.0.1", proxy.port())));
    return proxy;
  }

  private static Access showing(Certificates own) throws IOException {
    return new Access(new TlsFiles(own.certificate(), own.key(), null), false, null);
  }

  private static Connections trusting(TlsFiles files) {
    return new Connections(LONG, null, false)
        .withCertificates(files::context)
        .withResolver(NetworksTest::resolve);
  }

  private static InetAddress[] resolve(String host) throws UnknownHostException {
    if (!List.of(NAME, "localhost", "127.0.0.1").contains(host)) {
      throw new UnknownHostException(host);
    }
    return new InetAddress[] {InetAddress.getByName("127.0.0.1")};
  }
}
