package nebula.servers.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.inject.Inject;
import java.io.IOException;
import java.net.URI;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.HttpEndpoint;
import nebula.relay.internal.Relay;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.RateLimit;
import org.jspecify.annotations.Nullable;

/** The Oblivious HTTP relay, in front of one gateway. */
public final class RelayServer {
  private static final int BURST_SECONDS = 10;

  public final int port;

  /**
   * Where a relay listens, and where it forwards to.
   *
   * @param rate the requests a second that one address may make, or zero for no limit
   * @param monitoring the port for health and metrics, if there is one
   */
  public record Settings(
      URI gateway, Connections connections, int rate, Port port, @Nullable Port monitoring) {
    /** Returns the settings for a free port on loopback, with no limit on the rate. */
    public static Settings local(URI gateway) {
      return new Settings(gateway, Connections.DEFAULT, 0, Port.local("relay"), null);
    }
  }

  /** Starts a relay, which serves until {@code running} is closed. */
  @CanIgnoreReturnValue
  public static RelayServer start(Providers providers, Running running, Settings settings)
      throws IOException {
    return providers.compose(
        RelayServer.class, running, binder -> binder.bind(Settings.class).toInstance(settings));
  }

  @Inject
  RelayServer(Settings settings, Running running, Ticker ticker) throws IOException {
    HttpEndpoint gateway = new HttpEndpoint("gateway", settings.gateway(), settings.connections());
    running.own(gateway::close);
    RateLimit rate = new RateLimit(settings.rate(), (long) BURST_SECONDS * settings.rate(), ticker);
    Relay relay = new Relay(gateway, rate, running.metrics.health());
    running.monitorOpenly(settings.monitoring());
    port = running.serve(settings.port(), relay, Relay.MAX_REQUEST_BYTES);
  }
}
