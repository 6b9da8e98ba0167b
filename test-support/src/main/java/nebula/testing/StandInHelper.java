package nebula.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.ByteString;
import com.google.protobuf.Timestamp;
import com.google.protobuf.UnknownFieldSet;
import com.sun.net.httpserver.Headers;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.UnaryOperator;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.wire.Reasons;
import nebula.v1.DescribeResponse;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;

/** A helper on loopback that notes all that it is sent, and answers as a test tells it to. */
public final class StandInHelper implements AutoCloseable {
  static {
    // Without this, each answer with a body waits 40 ms for an acknowledgement of its headers.
    System.setProperty("sun.net.httpserver.nodelay", "true");
  }

  public final Voprf.Key key =
      Primitives.standard().voprf().deriveKey(new byte[32], new byte[] {1});
  public final List<Call> calls = new CopyOnWriteArrayList<>();

  /** These answer in place of the honest helper, by the name of the method. */
  public final Map<String, HttpHandler> lies = new ConcurrentHashMap<>();

  public volatile UnaryOperator<EvaluateResponse.Builder> changeEvaluation =
      UnaryOperator.identity();

  /**
   * If this is not negative, Evaluate refuses every other epoch and names this one, and Describe
   * gives its start by {@link Fixtures#HOURLY} as the time.
   */
  public volatile long currentEpoch = -1;

  private final ExecutorService threads = Executors.newCachedThreadPool();
  private final HttpServer server;

  /** A request that the helper has been sent. */
  public record Call(String method, Headers headers, ByteString body) {}

  public StandInHelper() {
    try {
      server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    server.createContext("/", this::answer);
    server.setExecutor(threads);
    server.start();
  }

  public String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort();
  }

  public List<ByteString> bodies(String method) {
    return calls.stream().filter(call -> call.method().equals(method)).map(Call::body).toList();
  }

  public static HttpHandler reply(int status, String type, byte[] body) {
    return exchange -> {
      exchange.getResponseHeaders().set("Content-Type", type);
      exchange.sendResponseHeaders(status, body.length == 0 ? -1 : body.length);
      exchange.getResponseBody().write(body);
    };
  }

  /** Returns a Connect error whose ErrorInfo has this reason and names a current epoch. */
  public static HttpHandler error(String code, String reason, long currentEpoch) {
    ByteString entry =
        field(1, ByteString.copyFromUtf8(Reasons.CURRENT_EPOCH))
            .concat(field(2, ByteString.copyFromUtf8("" + currentEpoch)));
    ByteString info = field(1, ByteString.copyFromUtf8(reason)).concat(field(3, entry));
    String json =
        "{'code':'%s','message':'refused','details':[{'type':'google.rpc.ErrorInfo','value':'%s'}]}"
            .replace('\'', '"')
            .formatted(
                code, Base64.getEncoder().withoutPadding().encodeToString(info.toByteArray()));
    return reply(400, "application/json", json.getBytes(UTF_8));
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }

  private void answer(HttpExchange exchange) throws IOException {
    try (exchange) {
      String method = exchange.getRequestURI().getPath().replaceFirst(".*/", "");
      ByteString body = ByteString.readFrom(exchange.getRequestBody());
      calls.add(new Call(method, exchange.getRequestHeaders(), body));
      HttpHandler lie = lies.get(method);
      (lie != null ? lie : honest(method, body)).handle(exchange);
    } catch (VoprfException e) {
      throw new IOException(e);
    }
  }

  private HttpHandler honest(String method, ByteString body) throws IOException, VoprfException {
    if (method.equals("Evaluate")) {
      return evaluate(EvaluateRequest.parseFrom(body));
    }
    DescribeResponse.Builder answer = DescribeResponse.newBuilder();
    if (method.equals("Describe") && currentEpoch >= 0) {
      answer.setTime(
          Timestamp.newBuilder()
              .setSeconds(Fixtures.HOURLY.startOf(currentEpoch).getEpochSecond()));
    }
    return reply(200, "application/proto", answer.build().toByteArray());
  }

  private HttpHandler evaluate(EvaluateRequest request) throws VoprfException {
    if (currentEpoch >= 0 && request.getEpoch() != currentEpoch) {
      return error("failed_precondition", Reasons.WRONG_EPOCH, currentEpoch);
    }
    Voprf.Evaluation evaluation =
        key.evaluate(
            request.getBlindedElementsList().stream().map(ByteString::toByteArray).toList());
    EvaluateResponse.Builder response =
        EvaluateResponse.newBuilder()
            .addAllEvaluatedElements(
                evaluation.elements().stream().map(ByteString::copyFrom).toList())
            .setProof(ByteString.copyFrom(evaluation.proof()))
            .setPublicKey(ByteString.copyFrom(key.publicKey()));
    return reply(200, "application/proto", changeEvaluation.apply(response).build().toByteArray());
  }

  private static ByteString field(int number, ByteString value) {
    return UnknownFieldSet.newBuilder()
        .addField(number, UnknownFieldSet.Field.newBuilder().addLengthDelimited(value).build())
        .build()
        .toByteString();
  }
}
