package nebula.client.internal.transport;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.transport.RandomnessClient;
import nebula.core.internal.transport.TimeLimit;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.EpochKey;

/** Fetches the servers' keys that a collection file pins. */
public final class Pinning {
  private Pinning() {}

  /** Returns the keys that a randomness server publishes, of which there is at least one. */
  public static List<EpochKey> randomnessKeys(RandomnessClient randomness) throws IOException {
    List<EpochKey> keys = randomness.publishedKeys();
    if (keys.isEmpty()) {
      throw new IOException(randomness + " publishes no keys");
    }
    return keys;
  }

  /** Returns a gateway's newest key, encoded as a list of one key configuration. */
  public static ByteString gatewayKey(String url, Connections connections)
      throws IOException, InterruptedException {
    try (HttpEndpoint gateway =
        new HttpEndpoint("gateway", HttpEndpoint.parse(url, Exchange.GATEWAY_PATH), connections)) {
      List<KeyConfig> keys =
          gatewayKeys(gateway, gateway.get(TimeLimit.after(connections.timeout())));
      return ByteString.copyFrom(KeyConfig.encodeAll(keys.subList(0, 1)));
    }
  }

  /** Returns the keys in a gateway's answer to a GET, of which there is at least one. */
  static List<KeyConfig> gatewayKeys(HttpEndpoint gateway, HttpEndpoint.Reply reply)
      throws IOException {
    if (reply.status() != 200 || !reply.type().startsWith(Exchange.KEYS_TYPE)) {
      throw new ClientFailure(
          ClientFailure.Reason.REFUSED,
          gateway + " answered with status " + reply.status() + " and no keys",
          null,
          Hint.NOT_A_GATEWAY,
          Map.of());
    }
    List<KeyConfig> keys = KeyConfig.parseAll(reply.body());
    if (keys.isEmpty()) {
      throw new IOException(gateway + " has no key for X25519, HKDF-SHA256 and AES-128-GCM");
    }
    return keys;
  }
}
