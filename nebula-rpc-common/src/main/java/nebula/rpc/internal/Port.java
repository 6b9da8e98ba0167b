package nebula.rpc.internal;

import com.google.common.base.Throwables;
import com.google.common.net.HostAndPort;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.logging.Logger;

/** Describes a listener's address, callers and limits. Logs and metrics call it by {@code name}. */
public record Port(
    String name, InetSocketAddress address, Access access, Limits limits, Metrics metrics) {
  private static final Logger LOG = Logger.getLogger(Port.class.getName());

  /** Returns any free port on loopback, open to all callers. */
  public static Port local(String name) {
    return new Port(
        name, new InetSocketAddress("127.0.0.1", 0), Access.OPEN, Limits.DEFAULT, new Metrics());
  }

  public Port with(Access other) {
    return new Port(name, address, other, limits, metrics);
  }

  public Port with(Limits other) {
    return new Port(name, address, access, other, metrics);
  }

  public boolean isLoopback() {
    return address.getAddress().isLoopbackAddress();
  }

  /** Tells the operator that a caller was refused at one of this listener's limits. */
  void noteFull(String limit) {
    metrics.health().refused(Health.Cause.BUSY, name + " has its limit of " + limit);
  }

  void announce(int boundPort) {
    LOG.info(
        name
            + " listening on "
            + HostAndPort.fromParts(address.getHostString(), boundPort)
            + (access.tls() == null ? "" : " with TLS"));
    if (!isLoopback() && access.tls() == null) {
      LOG.warning(name + " listens beyond loopback without TLS");
    }
  }

  IOException cannotListen(Throwable cause) {
    return new IOException(
        name
            + " cannot listen on "
            + HostAndPort.fromParts(address.getHostString(), address.getPort())
            + ": "
            + Throwables.getRootCause(cause).getMessage(),
        cause);
  }
}
