package nebula.client.internal.transport;

import com.google.protobuf.InvalidProtocolBufferException;
import java.io.IOException;
import java.net.ProtocolException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.transport.Retries;
import nebula.core.internal.transport.TimeLimit;
import nebula.crypto.internal.Hpke;
import nebula.protocol.internal.ohttp.BinaryHttp;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.InnerMessages;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;

/** Asks a gateway about itself, straight or through a relay. It sends no report. */
public final class GatewayQueries implements AutoCloseable {
  private final HttpEndpoint endpoint;
  private final Hpke hpke;
  private final Duration timeout;
  private final Retries retries;

  /** The gateway was reached, and does not have the key that the request was sealed to. */
  public static final class UnknownKeyException extends IOException {
    private static final long serialVersionUID = 1L;
  }

  /** This object owns the endpoint. The timeout is for each call with its retries. */
  public GatewayQueries(HttpEndpoint endpoint, Hpke hpke, Duration timeout) {
    this.endpoint = endpoint;
    this.hpke = hpke;
    this.timeout = timeout;
    retries = new Retries(timeout);
  }

  /** Returns the gateway's keys, newest first. A relay does not pass this call on. */
  public List<KeyConfig> keys() throws IOException {
    return Pinning.gatewayKeys(endpoint, retries.run(timeout, endpoint::get));
  }

  /**
   * Returns the answer to Describe, or nothing from a gateway that is too old to have that call.
   */
  public Optional<DescribeResponse> describe(KeyConfig key, DescribeRequest request)
      throws IOException {
    BinaryHttp.Response inner =
        retries
            .run(timeout, limit -> exchange(key, InnerMessages.request(request), limit))
            .orElseThrow(UnknownKeyException::new);
    if (inner.status() == 404) {
      return Optional.empty();
    }
    if (inner.status() != 200) {
      throw new IOException(endpoint + ": the aggregator answered with status " + inner.status());
    }
    try {
      return Optional.of(DescribeResponse.parseFrom(inner.content()));
    } catch (InvalidProtocolBufferException e) {
      throw new IOException(endpoint + ": the aggregator's answer is malformed", e);
    }
  }

  @Override
  public void close() {
    retries.setSuspended(true);
    endpoint.close();
  }

  /** Returns the opened answer, or nothing if the gateway does not have the key. */
  private Optional<BinaryHttp.Response> exchange(KeyConfig key, byte[] message, TimeLimit limit)
      throws ClientFailure, InterruptedException {
    Exchange exchange = Exchange.seal(hpke, key, message);
    HttpEndpoint.Reply outer = endpoint.post(Exchange.REQUEST_TYPE, exchange.request(), limit);
    if (outer.status() != 200) {
      ClientFailure failure = RelaySender.outerFailure(endpoint, outer);
      if (failure.reason() == Reason.UNTRUSTED_SERVER) {
        return Optional.empty();
      }
      throw failure;
    }
    try {
      return Optional.of(
          BinaryHttp.parseResponse(exchange.openResponse(outer.body().toByteArray())));
    } catch (ProtocolException e) {
      throw new ClientFailure(
          Reason.REFUSED, endpoint + ": " + e.getMessage() + "; check the URL", e);
    }
  }
}
