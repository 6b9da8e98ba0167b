package nebula.client.internal.transport;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import com.google.protobuf.InvalidProtocolBufferException;
import java.net.ProtocolException;
import java.net.URI;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.failure.WrongSetting;
import nebula.core.internal.transport.Retries;
import nebula.core.internal.transport.TimeLimit;
import nebula.crypto.internal.Hpke;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.BinaryHttp;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.InnerMessages;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.Report;
import nebula.v1.SubmitResponse;

/**
 * Sends each report in a request of its own, through an Oblivious HTTP relay, under the pinned key.
 * It makes no request for no reports, since the aggregator could then count the clients that were
 * not sampled.
 */
public final class RelaySender implements Sender {
  private static final int PARALLEL_REQUESTS = 32;

  private final HttpEndpoint relay;
  private final Parameters parameters;
  private final KeyConfig gatewayKey;
  private final Hpke hpke;
  private final Retries retries;
  private final LongAdder acknowledged = new LongAdder();
  private final ThreadPoolExecutor threads =
      new ThreadPoolExecutor(
          PARALLEL_REQUESTS,
          PARALLEL_REQUESTS,
          10,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          Daemons.named("relay"));

  public RelaySender(URI url, Connections connections, Parameters parameters, Hpke hpke) {
    HttpEndpoint.requireTls(url, connections.plaintext());
    this.parameters = parameters;
    this.hpke = hpke;
    retries = new Retries(connections.timeout());
    threads.allowCoreThreadTimeOut(true);
    try {
      gatewayKey =
          KeyConfig.parseAll(parameters.collection().getPins().getGatewayKeys()).stream()
              .findFirst()
              .orElseThrow(
                  () ->
                      new WrongSetting(
                          "sending through a relay needs the gateway's key in the collection file",
                          Hint.GATEWAY_KEY_NOT_PINNED));
    } catch (ProtocolException e) {
      throw new IllegalStateException("pins are checked when a collection is loaded", e);
    }
    relay = new HttpEndpoint("relay", url, connections);
  }

  @Override
  public void send(long epoch, List<Report> reports, Duration patience) throws ClientFailure {
    Queue<Report> unsent = new ConcurrentLinkedQueue<>(reports);
    TimeLimit end = TimeLimit.after(patience);
    Callable<Boolean> lane =
        () -> {
          try {
            for (Report report = unsent.poll(); report != null; report = unsent.poll()) {
              byte[] message = InnerMessages.request(parameters.newRequest(epoch), report);
              retries.run(end.remaining(), limit -> post(message, limit));
              acknowledged.increment();
            }
            return true;
          } finally {
            unsent.clear();
          }
        };
    try {
      for (Future<Boolean> outcome :
          threads.invokeAll(
              Collections.nCopies(Math.min(PARALLEL_REQUESTS, reports.size()), lane))) {
        outcome.get();
      }
    } catch (ExecutionException e) {
      Throwables.throwIfInstanceOf(requireNonNull(e.getCause()), ClientFailure.class);
      throw new IllegalStateException(e);
    } catch (InterruptedException e) {
      throw ClientFailure.interrupted(e);
    }
  }

  /** Makes one request for one report, with no retry. */
  public void tryOnce(long epoch, Report report, Duration patience) throws ClientFailure {
    retries.once(
        patience,
        limit -> post(InnerMessages.request(parameters.newRequest(epoch), report), limit));
    acknowledged.increment();
  }

  @Override
  public long acknowledged() {
    return acknowledged.sum();
  }

  @Override
  public void setSuspended(boolean suspended) {
    retries.setSuspended(suspended);
  }

  /** Stops further tries, and abandons those that are under way. */
  @Override
  public void close() {
    setSuspended(true);
    relay.close();
    // Idle threads end at once, and a late call still fails as one of a closed client.
    threads.setKeepAliveTime(1, TimeUnit.NANOSECONDS);
  }

  /** Seals the message anew for each try, so that the relay cannot match one try with another. */
  private SubmitResponse post(byte[] message, TimeLimit limit)
      throws ClientFailure, InterruptedException {
    Exchange exchange = Exchange.seal(hpke, gatewayKey, message);
    HttpEndpoint.Reply outer = relay.post(Exchange.REQUEST_TYPE, exchange.request(), limit);
    if (outer.status() != 200) {
      throw outerFailure(relay, outer);
    }
    try {
      BinaryHttp.Response inner =
          BinaryHttp.parseResponse(exchange.openResponse(outer.body().toByteArray()));
      if (inner.status() != 200) {
        throw innerFailure(inner);
      }
      SubmitResponse response = SubmitResponse.parseFrom(inner.content());
      if (response.getAccepted() + response.getDuplicates() != 1) {
        throw new ClientFailure(
            ClientFailure.Reason.REFUSED, "the aggregator rejected the report's form", null);
      }
      return response;
    } catch (ProtocolException | InvalidProtocolBufferException e) {
      throw new ClientFailure(
          ClientFailure.Reason.UNTRUSTED_SERVER, relay + ": " + e.getMessage(), e);
    }
  }

  /** Explains an answer that is not sealed. Only the key problem is UNTRUSTED_SERVER. */
  static ClientFailure outerFailure(HttpEndpoint relay, HttpEndpoint.Reply reply) {
    if (reply.type().startsWith("application/problem+json")
        && reply.body().toStringUtf8().replace("\\/", "/").contains(Exchange.KEY_PROBLEM)) {
      return new ClientFailure(
          ClientFailure.Reason.UNTRUSTED_SERVER,
          "the gateway does not have the pinned key; ship a collection file with its current one",
          null);
    }
    ClientFailure.Reason reason =
        switch (reply.status()) {
          case 401, 403 -> ClientFailure.Reason.DENIED;
          case 408, 429, 500, 502, 503, 504 -> ClientFailure.Reason.UNAVAILABLE;
          default -> ClientFailure.Reason.REFUSED;
        };
    return new ClientFailure(
        reason,
        relay
            + " answered with status "
            + reply.status()
            + (reply.status() == 502
                ? ": it cannot reach the gateway"
                : reason == ClientFailure.Reason.REFUSED
                    ? "; check its URL and its gateway's"
                    : ""),
        null);
  }

  private static ClientFailure innerFailure(BinaryHttp.Response reply) {
    String text = reply.content().toStringUtf8();
    ClientFailure.Reason reason =
        switch (reply.status()) {
          case 404 -> ClientFailure.Reason.WRONG_COLLECTION;
          case 409 -> ClientFailure.Reason.ofPrecondition(text.replaceFirst("(?s):.*", ""));
          case 503 -> ClientFailure.Reason.UNAVAILABLE;
          default -> ClientFailure.Reason.REFUSED;
        };
    return new ClientFailure(reason, "the aggregator: " + text, null);
  }
}
