package nebula.core.internal.transport;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import java.io.IOException;
import java.net.CookieHandler;
import java.net.CookieManager;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.failure.WrongSetting;
import nebula.protocol.internal.wire.Reasons;
import nebula.testing.Fixtures;
import nebula.testing.StandInHelper;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class HelperConnectionTest {
  private static final ByteString REQUEST = ByteString.copyFromUtf8("request");

  private final StandInHelper helper = new StandInHelper();

  @AfterEach
  void stop() {
    helper.close();
  }

  @Test
  void aRequestHasItsTokenAndNeitherAVersionNorACookie() throws Exception {
    CookieHandler before = CookieHandler.getDefault();
    CookieHandler.setDefault(new CookieManager());
    try {
      helper.lies.put(
          "Upload",
          exchange -> {
            exchange.getResponseHeaders().set("Set-Cookie", "device=17; Path=/");
            StandInHelper.reply(200, "application/proto", new byte[0]).handle(exchange);
          });
      connect(helper.url() + "/", 10_000).upload(REQUEST);
      connect(helper.url(), 10_000).upload(REQUEST);
    } finally {
      CookieHandler.setDefault(before);
    }
    assertThat(helper.calls)
        .hasSize(2)
        .allSatisfy(
            call -> {
              assertThat(call.body()).isEqualTo(REQUEST);
              assertThat(call.headers().get("Authorization")).containsExactly("Bearer secret");
              assertThat(call.headers().get("User-Agent")).containsExactly("nebula");
              assertThat(call.headers().get("Cookie")).isNull();
            });
  }

  @ParameterizedTest
  @CsvSource({
    "failed_precondition, EPOCH_CLOSED, EPOCH_CLOSED",
    "failed_precondition, EPOCH_NOT_STARTED, WRONG_EPOCH",
    "failed_precondition, WRONG_SEALING_KEY, WRONG_COLLECTION",
    "resource_exhausted, QUOTA_SPENT, DENIED",
    "not_found, '', WRONG_COLLECTION",
    "invalid_argument, '', REFUSED"
  })
  void aRefusalIsExplainedByItsErrorInfoAndNotRepeated(
      String code, String wireReason, Reason reason) {
    ClientFailure failure = failureOf(StandInHelper.error(code, wireReason, 7), 10_000);
    assertThat(failure.reason()).isEqualTo(reason);
    assertThat(failure.number(Reasons.CURRENT_EPOCH)).hasValue(7);
    assertThat(helper.calls).hasSize(1);
  }

  @Test
  void aBusyHelperGetsTheSameBytesAgain() throws Exception {
    helper.lies.put(
        "Upload",
        exchange -> {
          helper.lies.clear();
          StandInHelper.error("resource_exhausted", "", 0).handle(exchange);
        });
    connect(helper.url(), 10_000).upload(REQUEST);
    assertThat(helper.bodies("Upload")).containsExactly(REQUEST, REQUEST);
  }

  @Test
  void noOtherAnswerPassesForAnAcknowledgement() {
    HttpHandler redirect =
        exchange -> {
          exchange.getResponseHeaders().set("Location", helper.url() + "/Elsewhere");
          exchange.sendResponseHeaders(307, -1);
        };
    for (HttpHandler answer :
        List.of(
            redirect,
            StandInHelper.reply(200, "text/html", new byte[0]),
            StandInHelper.reply(200, "application/proto", new byte[] {-1}),
            StandInHelper.reply(200, "application/proto", new byte[2 << 20]),
            StandInHelper.reply(404, "application/json", "[".repeat(100_000).getBytes(UTF_8)))) {
      assertThat(failureOf(answer, 10_000).hint()).isEqualTo(Hint.NOT_A_HELPER);
    }
    assertThat(helper.bodies("Elsewhere")).isEmpty();
    assertThat(
            failureOf(StandInHelper.reply(401, "application/json", new byte[0]), 10_000).reason())
        .isEqualTo(Reason.DENIED);
  }

  @Test
  void aServersWordsAreShortAndHaveNoControlCharacters() {
    String json =
        "{\"code\":\"not_found\",\"details\":7,\"message\":\"a\\nb" + "c".repeat(9000) + "\"}";
    assertThat(
            failureOf(StandInHelper.reply(404, "application/json", json.getBytes(UTF_8)), 10_000)
                .getMessage())
        .contains("a?b")
        .hasSizeLessThan(400);
  }

  @Test
  void anAnswerThatDripsWithoutEndMeetsTheTimeLimit() {
    assertThat(failureOf(HelperConnectionTest::drip, 200))
        .hasMessageContaining("no answer in time");
  }

  @Test
  void closingAbandonsACallAndEndsItsThreads() throws Exception {
    HelperConnection connection = connect(helper.url(), 3_600_000);
    helper.lies.put(
        "Upload",
        exchange -> {
          connection.close();
          drip(exchange);
        });
    assertThatThrownBy(() -> connection.upload(REQUEST)).hasMessageContaining("closed");
    Fixtures.await(
        "the threads to end",
        () ->
            Thread.getAllStackTraces().keySet().stream()
                .noneMatch(thread -> thread.getName().equals("nebula-http")));
    connection.setSuspended(false);
    assertThatThrownBy(() -> connection.upload(REQUEST)).hasMessageContaining("closed");
    assertThat(helper.calls).hasSize(1);
  }

  @Test
  void plainTextIsForLoopbackUnlessItIsAllowed() throws Exception {
    for (String host : List.of("my_helper.invalid", "127.0.0.1.invalid", "[2001:db8::1]")) {
      assertThatThrownBy(() -> connect("http://" + host, 1)).isInstanceOf(WrongSetting.class);
    }
    assertThat(connect("http://[::1]:7401", 1)).hasToString("the helper at http://[::1]:7401");
    // The stand-in is the proxy here, so the name is never looked up.
    Proxy proxy =
        new Proxy(
            Proxy.Type.HTTP,
            new InetSocketAddress("127.0.0.1", URI.create(helper.url()).getPort()));
    new HelperConnection(
            "http://my_helper.invalid",
            new HttpSettings(Duration.ofSeconds(10), null, true, null, proxy))
        .upload(REQUEST);
    assertThat(helper.calls.get(0).headers().get("Host")).containsExactly("my_helper.invalid");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "localhost:7401",
        "file:///tmp",
        "https://user:secret@localhost",
        "https://",
        "https://localhost/?secret"
      })
  void aWrongUrlIsRefusedWithoutItsSecrets(String url) {
    assertThatThrownBy(() -> connect(url, 1))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("a URL starts with")
        .hasMessageNotContaining("secret");
  }

  private static void drip(HttpExchange exchange) throws IOException {
    exchange.getResponseHeaders().set("Content-Type", "application/proto");
    exchange.sendResponseHeaders(200, 0);
    while (!Thread.currentThread().isInterrupted()) {
      exchange.getResponseBody().write(0);
      exchange.getResponseBody().flush();
      LockSupport.parkNanos(10_000_000);
    }
  }

  private ClientFailure failureOf(HttpHandler answer, int timeoutMillis) {
    helper.lies.put("Upload", answer);
    return catchThrowableOfType(
        ClientFailure.class, () -> connect(helper.url(), timeoutMillis).upload(REQUEST));
  }

  private static HelperConnection connect(String url, int timeoutMillis) {
    return new HelperConnection(
        url, new HttpSettings(Duration.ofMillis(timeoutMillis), null, false, "secret", null));
  }
}
