package nebula.analysis.internal.simulation;

import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.client.internal.delivery.BulkPipeline;
import nebula.client.internal.delivery.BulkUploads;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.servers.internal.Providers;

/**
 * A simulation of one epoch after another, whose servers stay up and serve the dashboard. Its clock
 * moves only when an epoch is ended. With a helper the reports go unsealed, blanks and all. One
 * thread at a time may add clients or end an epoch.
 */
public final class LiveSimulation implements Closeable {
  private final Parameters parameters;
  private final Primitives primitives;
  private final StoppedClock clock;
  private final LocalServers servers;
  private final BulkPipeline pipeline;
  private long epoch;

  /** Starts the servers, at the start of the collection's first epoch. */
  public LiveSimulation(Providers real, Parameters parameters, InetSocketAddress dashboard)
      throws IOException {
    this.parameters = parameters;
    clock = new StoppedClock(parameters.epochs().start());
    boolean helper = parameters.usesHelper();
    Providers providers = Simulation.providers(real.primitives(), helper, clock);
    primitives = providers.primitives();
    servers = new LocalServers(providers, parameters, false, dashboard);
    pipeline =
        helper
            ? new BulkPipeline(
                servers.pinned,
                servers.randomness,
                new BulkUploads(servers.pinned, primitives, servers::upload),
                true)
            : new BulkPipeline(
                parameters, primitives, servers.randomness, servers.sender()::send, true);
  }

  public int dashboardPort() {
    return servers.dashboardPort.orElseThrow();
  }

  /** Returns the epoch that clients now report in. */
  public long epoch() {
    return epoch;
  }

  /** Returns once these clients have reported. */
  public void report(TrueCounts clients) throws IOException {
    for (Map.Entry<List<String>, Long> record : clients.at(clients.depth()).entrySet()) {
      pipeline.add(record.getKey(), record.getValue());
    }
    pipeline.flush();
  }

  /** Adds the noise, moves the clock into the next epoch, and waits until this one has closed. */
  public void endEpoch() throws IOException {
    if (parameters.usesHelper()) {
      clock.moveTo(parameters.epochs().windowOpens(epoch));
    } else {
      servers.sender().send(epoch, Dummies.draw(primitives, parameters));
      clock.moveTo(parameters.epochs().closes(epoch));
    }
    servers.awaitClosing(epoch);
    epoch++;
  }

  @Override
  public void close() throws IOException {
    pipeline.close();
    servers.close();
  }
}
