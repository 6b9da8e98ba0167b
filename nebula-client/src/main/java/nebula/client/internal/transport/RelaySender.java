package nebula.client.internal.transport;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import com.google.protobuf.InvalidProtocolBufferException;
import io.grpc.Deadline;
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
import nebula.client.NebulaException;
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
    this.relay = new HttpEndpoint("relay", url, connections);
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
                      new IllegalArgumentException(
                          "sending through a relay needs the gateway's key in the collection file;"
                              + " add it with nebula collection pin --gateway URL"));
    } catch (ProtocolException e) {
      throw new IllegalStateException("pins are checked when a collection is loaded", e);
    }
  }

  @Override
  public void send(long epoch, List<Report> reports, Duration patience) throws NebulaException {
    Queue<Report> unsent = new ConcurrentLinkedQueue<>(reports);
    Deadline end = Deadline.after(patience.toNanos(), TimeUnit.NANOSECONDS);
    Callable<Boolean> lane =
        () -> {
          try {
            for (Report report = unsent.poll(); report != null; report = unsent.poll()) {
              byte[] message = InnerMessages.request(parameters.newRequest(epoch), report);
              retries.run(
                  Duration.ofNanos(end.timeRemaining(TimeUnit.NANOSECONDS)),
                  deadline -> post(message, deadline));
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
      Throwables.throwIfInstanceOf(requireNonNull(e.getCause()), NebulaException.class);
      throw new IllegalStateException(e);
    } catch (InterruptedException e) {
      throw Retries.interrupted(e);
    }
  }

  /** One request for one report, with no retry. */
  public void tryOnce(long epoch, Report report, Duration patience) throws NebulaException {
    retries.once(
        patience,
        deadline -> post(InnerMessages.request(parameters.newRequest(epoch), report), deadline));
    acknowledged.increment();
  }

  @Override
  public long acknowledged() {
    return acknowledged.sum();
  }

  /** An empty request would let the aggregator count the clients that were not sampled. */
  @Override
  public boolean callsEitherWay() {
    return false;
  }

  @Override
  public void setSuspended(boolean suspended) {
    retries.setSuspended(suspended);
  }

  /** The threads end by themselves. */
  @Override
  public void close() {
    setSuspended(true);
  }

  /** Sealed anew for each try, so that the relay cannot match one with another. */
  private SubmitResponse post(byte[] message, Deadline deadline)
      throws NebulaException, InterruptedException {
    Exchange exchange = Exchange.seal(hpke, gatewayKey, message);
    HttpEndpoint.Reply outer = relay.post(Exchange.REQUEST_TYPE, exchange.request(), deadline);
    if (outer.status() != 200) {
      throw outerFailure(outer);
    }
    try {
      BinaryHttp.Response inner =
          BinaryHttp.parseResponse(exchange.openResponse(outer.body().toByteArray()));
      if (inner.status() != 200) {
        throw innerFailure(inner);
      }
      SubmitResponse response = SubmitResponse.parseFrom(inner.content());
      if (response.getAccepted() + response.getDuplicates() != 1) {
        throw new NebulaException(
            NebulaException.Reason.REFUSED, "the aggregator rejected the report's form", null);
      }
      return response;
    } catch (ProtocolException | InvalidProtocolBufferException e) {
      throw new NebulaException(
          NebulaException.Reason.UNTRUSTED_SERVER, relay + ": " + e.getMessage(), e);
    }
  }

  private NebulaException outerFailure(HttpEndpoint.Reply reply) {
    if (reply.type().startsWith("application/problem+json")
        && reply.body().toStringUtf8().replace("\\/", "/").contains(Exchange.KEY_PROBLEM)) {
      return new NebulaException(
          NebulaException.Reason.UNTRUSTED_SERVER,
          "the gateway does not have the pinned key; ship a collection file with its current one",
          null);
    }
    NebulaException.Reason reason =
        switch (reply.status()) {
          case 401, 403 -> NebulaException.Reason.DENIED;
          case 408, 429, 500, 502, 503, 504 -> NebulaException.Reason.UNAVAILABLE;
          default -> NebulaException.Reason.REFUSED;
        };
    return new NebulaException(
        reason,
        relay
            + " answered with status "
            + reply.status()
            + (reply.status() == 502
                ? ": it cannot reach the gateway"
                : reason == NebulaException.Reason.REFUSED
                    ? "; check its URL and its gateway's"
                    : ""),
        null);
  }

  private static NebulaException innerFailure(BinaryHttp.Response reply) {
    String text = reply.content().toStringUtf8();
    NebulaException.Reason reason =
        switch (reply.status()) {
          case 404 -> NebulaException.Reason.WRONG_COLLECTION;
          case 409 -> Endpoint.preconditionReason(text.replaceFirst("(?s):.*", ""));
          case 503 -> NebulaException.Reason.UNAVAILABLE;
          default -> NebulaException.Reason.REFUSED;
        };
    return new NebulaException(reason, "the aggregator: " + text, null);
  }
}
