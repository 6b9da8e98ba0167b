package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.primitives.Bytes;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.CloseEpochRequest;
import nebula.v1.ResultsServiceGrpc;
import nebula.v1.SubmitRequest;

/**
 * Flat Submit, over the same listener discarding the same streams. Each server has a process of its
 * own, and shares the cores with the four senders. A round fills an empty epoch, so it includes the
 * growth of the index and the reveals, and it ends when the last stream is acknowledged after its
 * fsync. The epoch is then closed, and must have counted every report.
 */
final class SubmitFloor implements Floor {
  private final Parameters parameters;
  private final long reports;
  private final List<byte[]> requests;
  private final ServerProcess discarding;
  private final ServerProcess aggregator;
  private final Load toDiscarding;
  private final Load toAggregator;

  /** A round has the reports of all clients, {@code times} over. The closer ends the servers. */
  SubmitFloor(Closer closer, TrueCounts counts, int times) throws IOException {
    parameters = Workload.collection(counts.attributes(), Workload.openEpochs(ALL_ROUNDS));
    Path directory = Benchmarks.scratch(closer);
    discarding = closer.register(new ServerProcess(directory, DiscardingServer.class));
    aggregator = closer.register(ServerProcess.aggregator(directory, parameters));
    reports = times * counts.clients();
    requests = Workload.requests(parameters, counts, times);
    toDiscarding = new Load(discarding, "submit");
    toAggregator = new Load(aggregator, "submit");
  }

  @Override
  public Rates round(int epoch) throws Exception {
    // Serialized messages merge when they are joined. A report does not show its epoch.
    byte[] inEpoch = SubmitRequest.newBuilder().setEpoch(epoch).build().toByteArray();
    List<byte[]> round = requests.stream().map(request -> Bytes.concat(request, inEpoch)).toList();
    aggregator.awaitIdle();
    double floor = reports / toDiscarding.submit(round);
    discarding.awaitIdle();
    double product = reports / toAggregator.submit(round);
    long counted =
        ResultsServiceGrpc.newBlockingV2Stub(aggregator.channel("results"))
            .closeEpoch(
                CloseEpochRequest.newBuilder()
                    .setCollectionId(parameters.id())
                    .setEpoch(epoch)
                    .build())
            .getStatus()
            .getReports();
    Preconditions.checkState(counted == reports, "%s of %s were counted", counted, reports);
    return new Rates(floor, product);
  }
}
