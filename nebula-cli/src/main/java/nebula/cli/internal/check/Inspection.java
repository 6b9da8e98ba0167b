package nebula.cli.internal.check;

import java.io.IOException;
import java.security.cert.X509Certificate;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import nebula.cli.internal.check.Finding.Topic;
import nebula.core.internal.transport.HelperConnection;
import nebula.crypto.internal.Hpke;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.rpc.internal.Threads;

/** One run of the checks, on a collection file and the servers that are added to it. */
public final class Inspection implements AutoCloseable {
  private final PinCheck pins;
  private final Findings ofFile = new Findings("file");
  private final Findings ofFlags = new Findings("client");
  private final List<ServerCheck> servers = new ArrayList<>();
  private final Findings ofUnreachedRelay = new Findings("relay");
  private boolean relayed;

  /** A warning is due for whatever runs out within {@code notice}. */
  public Inspection(Parameters parameters, Clock clock, Duration notice) {
    pins = new PinCheck(parameters, new Outlook(clock, notice));
  }

  /** Checks the dates of a client certificate that the servers are shown. */
  public void clientCertificate(X509Certificate certificate) {
    CertificateCheck.judge(ofFlags, Topic.CREDENTIAL, pins.outlook(), List.of(certificate));
  }

  public void helper(Peer peer, HelperConnection connection) {
    servers.add(new HelperCheck(connection, peer, pins));
  }

  public void randomness(Peer peer) {
    servers.add(new GrpcCheck.Randomness(peer, pins));
  }

  /** {@code asHelper} says whether the peer has the credential that the helper delivers with. */
  public void aggregator(Peer peer, boolean asHelper) {
    servers.add(new GrpcCheck.Intake(peer, asHelper, pins));
  }

  public void results(Peer peer) {
    servers.add(new GrpcCheck.Results(peer, pins));
  }

  public void gateway(Peer peer, Hpke hpke) {
    servers.add(new GatewayCheck.Direct(peer, hpke, pins));
  }

  public void relay(Peer peer, Hpke hpke) throws IOException {
    relayed = true;
    Optional<KeyConfig> key = pins.gatewayKey();
    if (key.isPresent()) {
      servers.add(new GatewayCheck.Relayed(peer, key.get(), hpke, pins));
    } else {
      ofUnreachedRelay.skip(Topic.CONNECTION, "a request through it needs the pinned gateway key");
    }
  }

  /** Checks all servers side by side. One that is not done within the limit has failed. */
  public CheckReport run(Duration limit) throws IOException, InterruptedException {
    pins.ofFile(ofFile, relayed);
    List<Finding> all = new ArrayList<>(ofFile.soFar());
    all.addAll(ofFlags.soFar());
    all.addAll(ofUnreachedRelay.soFar());
    ExecutorService threads = Threads.pool("check", Math.max(1, servers.size()));
    try {
      List<Future<Object>> outcomes =
          threads.invokeAll(
              servers.stream().map(server -> Executors.callable(server::run)).toList(),
              limit.toMillis(),
              TimeUnit.MILLISECONDS);
      for (int i = 0; i < servers.size(); i++) {
        Findings findings = servers.get(i).findings;
        try {
          outcomes.get(i).get();
        } catch (CancellationException e) {
          findings.fail(Topic.CONNECTION, "it answers too slowly for the checks to finish in time");
        } catch (ExecutionException e) {
          throw new IllegalStateException("a check has a fault", e);
        }
        all.addAll(findings.soFar());
      }
    } finally {
      threads.shutdownNow();
    }
    return new CheckReport(pins.parameters(), all);
  }

  @Override
  public void close() {
    servers.forEach(ServerCheck::close);
  }
}
