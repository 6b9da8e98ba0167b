package nebula.cli.internal.check;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import nebula.cli.internal.check.Finding.Topic;
import nebula.client.internal.transport.GatewayQueries;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.crypto.internal.Hpke;
import nebula.protocol.internal.ohttp.Exchange;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import nebula.v1.ServerRole;

/** Checks the gateway with a sealed Describe, either straight or along a client's way. */
abstract class GatewayCheck extends ServerCheck {
  final GatewayQueries calls;

  private GatewayCheck(String subject, String usualPath, Peer peer, Hpke hpke, PinCheck pins) {
    super(subject, ServerRole.SERVER_ROLE_GATEWAY, "--tls-cert", peer, pins);
    HttpEndpoint endpoint =
        new HttpEndpoint(
            subject, HttpEndpoint.parse(peer.address(), usualPath), peer.connections());
    calls = new GatewayQueries(endpoint, hpke, peer.connections().timeout());
  }

  @Override
  public final void close() {
    calls.close();
  }

  /** Calls the gateway's own port, which also lists its keys. */
  static final class Direct extends GatewayCheck {
    private List<KeyConfig> keys = List.of();

    Direct(Peer peer, Hpke hpke, PinCheck pins) {
      super("gateway", Exchange.GATEWAY_PATH, peer, hpke, pins);
    }

    @Override
    Optional<DescribeResponse> describe(DescribeRequest request) throws IOException {
      if (keys.isEmpty()) {
        keys = calls.keys();
      }
      return calls.describe(keys.get(0), request);
    }

    @Override
    void checkService() throws IOException {
      pins.ofAggregator(findings, keys);
    }
  }

  /** Calls through a relay under the pinned key. The clock and fingerprint are the aggregator's. */
  static final class Relayed extends GatewayCheck {
    private final KeyConfig pinned;

    Relayed(Peer peer, KeyConfig pinned, Hpke hpke, PinCheck pins) {
      super("relay", "/", peer, hpke, pins);
      this.pinned = pinned;
    }

    @Override
    Optional<DescribeResponse> describe(DescribeRequest request) throws IOException {
      return calls.describe(pinned, request);
    }

    @Override
    void checkService() {
      findings.ok(Topic.PINS, "leads to a gateway that has the pinned key");
    }
  }
}
