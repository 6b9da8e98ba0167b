package nebula.aggregator.internal.gateway;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Ascii;
import com.google.protobuf.InvalidProtocolBufferException;
import io.grpc.Status;
import java.net.ProtocolException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionShares;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.ohttp.BinaryHttp;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.InnerMessages;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.FairShares;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.Limits;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;

/**
 * The Oblivious HTTP gateway. Its one target is this aggregator: it calls nothing that a request
 * names.
 */
public final class Gateway implements Http.Handler {
  /** The largest report, with its framing and room for padding. */
  public static final int MAX_REQUEST_BYTES = 288 << 10;

  private static final byte[] KEY_PROBLEM =
      ("{\"type\":\""
              + Exchange.KEY_PROBLEM
              + "\",\"title\":\"key configuration unknown or retired\"}")
          .getBytes(UTF_8);

  private final Aggregator aggregator;
  private final GatewayKeys keys;
  private final Primitives primitives;
  private final Function<DescribeRequest, DescribeResponse> describe;

  /** A request that waits for its collection holds one of the listener's connections. */
  private final CollectionShares shares;

  /**
   * A request shows its collection only once it is open, so all collections share these threads.
   * They only open and seal, and never wait for a collection. They end by themselves when idle.
   */
  private final Executor openers;

  public Gateway(
      Aggregator aggregator,
      GatewayKeys keys,
      Primitives primitives,
      Limits limits,
      Function<DescribeRequest, DescribeResponse> describe) {
    this.describe = describe;
    this.aggregator = aggregator;
    this.keys = keys;
    this.primitives = primitives;
    openers = Threads.pool("gateway", limits.threads());
    shares = new CollectionShares(aggregator, limits.connections());
  }

  @Override
  public CompletableFuture<Http.Reply> handle(Http.Request request) {
    if (!request.path().equals(Exchange.GATEWAY_PATH)) {
      return Http.Reply.text(404, "the gateway is at " + Exchange.GATEWAY_PATH).now();
    }
    if (request.method().equals("GET")) {
      return new Http.Reply(200, Exchange.KEYS_TYPE, KeyConfig.encodeAll(keys.configs())).now();
    }
    if (!request.method().equals("POST")) {
      return Http.Reply.text(405, "use GET or POST").with("allow", "GET, HEAD, POST").now();
    }
    if (!request.type().equals(Exchange.REQUEST_TYPE)) {
      return Http.Reply.text(415, "the content type must be " + Exchange.REQUEST_TYPE).now();
    }
    return CompletableFuture.completedFuture(request.body().toByteArray())
        .thenComposeAsync(body -> exchange(body, request.caller()), openers);
  }

  /** RFC 9458 section 5.2: errors up to opening go back in the clear, and all later ones sealed. */
  private CompletableFuture<Http.Reply> exchange(byte[] sealed, Caller relay) {
    Optional<Exchange> opened;
    try {
      opened = Exchange.open(primitives.hpke(), keys.current(), sealed);
    } catch (ProtocolException e) {
      return Http.Reply.text(400, String.valueOf(e.getMessage())).now();
    }
    if (opened.isEmpty()) {
      return new Http.Reply(400, "application/problem+json", KEY_PROBLEM).now();
    }
    return CompletableFuture.completedFuture(opened.get().request())
        .thenCompose(inner -> answer(inner, relay))
        .exceptionally(
            failure -> {
              Http.Reply refusal = Http.Reply.of(Refusal.of(failure));
              return InnerMessages.refusal(refusal.status(), refusal.body().toStringUtf8());
            })
        .thenApplyAsync(
            reply ->
                new Http.Reply(
                    200,
                    Exchange.RESPONSE_TYPE,
                    opened.get().sealResponse(reply, primitives.random())),
            openers);
  }

  private CompletableFuture<byte[]> answer(byte[] inner, Caller relay) {
    BinaryHttp.Request request = parse(inner);
    if (!request.path().equals(InnerMessages.DESCRIBE_PATH)) {
      CompletableFuture<FairShares.Place> place = new CompletableFuture<>();
      return aggregator
          .submitOne(
              request.content().toByteArray(),
              engine -> place.complete(shares.take(engine, relay, null)))
          .whenComplete(
              (response, failure) -> {
                var unused = place.thenAccept(FairShares.Place::release);
              })
          .thenApply(InnerMessages::reply);
    }
    try {
      return CompletableFuture.completedFuture(
          InnerMessages.reply(describe.apply(DescribeRequest.parseFrom(request.content()))));
    } catch (InvalidProtocolBufferException e) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, "the request is not a DescribeRequest");
    }
  }

  private static BinaryHttp.Request parse(byte[] inner) {
    BinaryHttp.Request request;
    try {
      request = BinaryHttp.parseRequest(inner);
    } catch (ProtocolException e) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, String.valueOf(e.getMessage()));
    }
    if (!InnerMessages.PATHS.contains(request.path())) {
      throw new Refusal(Status.Code.NOT_FOUND, "the only paths are " + InnerMessages.PATHS);
    }
    if (!request.method().equals("POST")
        || !Ascii.equalsIgnoreCase(request.type(), InnerMessages.TYPE)) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT, "the request must be a POST of " + InnerMessages.TYPE);
    }
    return request;
  }
}
