package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.collection.Parameters;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Report;

/** Nebula beside Brave's Rust implementation: the same records, τ = 20, one thread each. */
record ConstellationComparison(Figures figures) {
  private static final int RECORDS = 2000;
  private static final double WARM_UP_SECONDS = 5;

  /** Compares the client and Evaluate, with the fastest provider and with pure Java. */
  void kernels(String kind, TrueCounts whole) throws IOException, VoprfException {
    TrueCounts counts = DataSets.sample(whole, RECORDS);
    Parameters parameters = Workload.collection(counts.attributes());
    List<List<String>> records = List.copyOf(counts.at(counts.depth()).keySet());
    Kernel fastest = Kernel.ofThePaper(CryptoProvider.fastest().primitives(), parameters, records);
    Kernel java = Kernel.ofThePaper(CryptoProvider.JAVA.primitives(), parameters, records);
    fastest.warmUp(WARM_UP_SECONDS);
    java.warmUp(WARM_UP_SECONDS);
    try (Peer peer = Peer.constellation("kernels", counts)) {
      List<Kernel.Costs> costs = Kernel.byTurns(peer::slice, fastest, java);
      note("speedup", kind, costs.get(0), costs.get(1));
      note("speedup_java", kind, costs.get(0), costs.get(2));
    }
  }

  /** Compares aggregation, warm and in a new JVM. It uses no provider. */
  void aggregate(String kind, TrueCounts counts) throws IOException {
    Parameters parameters = Workload.collection(counts.attributes());
    List<byte[]> requests = Workload.requests(parameters, counts, 1);
    Rounds theirs = new Rounds();
    Rounds warm = new Rounds();
    Rounds cold = new Rounds();
    try (Closer closer = Closer.create()) {
      Peer peer = closer.register(Peer.constellation("aggregate", counts));
      Path directory = Benchmarks.scratch(closer);
      ColdAggregation.prepare(directory, parameters, requests);
      for (long began = System.nanoTime(); Benchmarks.secondsSince(began) < WARM_UP_SECONDS; ) {
        var unused = Aggregation.run(parameters, requests);
      }
      for (int round = 0; round < Rounds.COUNT; round++) {
        JsonObject answer = peer.measure();
        theirs.add(answer.get("seconds").getAsDouble());
        warm.add(agreeing(answer, Aggregation.run(parameters, requests)));
        cold.add(agreeing(answer, ColdAggregation.run(directory)));
      }
    }
    String unit = "seconds for " + counts.clients() + " reports";
    figures.cost("speedup", "aggregate_" + kind, unit, theirs, warm);
    figures.cost("speedup_cold", "aggregate_" + kind, unit, theirs, cold);
  }

  /**
   * Compares the length of a report. Ours are padded to the longest value of the whole data set.
   */
  void bytes(String name, TrueCounts counts) throws IOException {
    TrueCounts sample = DataSets.sample(counts, RECORDS);
    List<String> record = sample.at(sample.depth()).keySet().iterator().next();
    int ours =
        Workload.reports(Workload.collection(counts.attributes()), 0, record, 1)
            .mapToInt(Report::getSerializedSize)
            .sum();
    try (Peer peer = Peer.constellation("bytes", sample)) {
      figures.cost(
          "size",
          "bytes_" + name,
          "bytes a report",
          Rounds.exactly(peer.measure().get("bytes").getAsDouble()),
          Rounds.exactly(ours));
    }
  }

  private void note(String group, String kind, Kernel.Costs theirs, Kernel.Costs ours) {
    figures.cost(group, "client_" + kind, "microseconds a record", theirs.client(), ours.client());
    figures.cost(
        group, "evaluate_" + kind, "microseconds a request", theirs.server(), ours.server());
  }

  private static double agreeing(JsonObject theirs, Aggregation ours) {
    Preconditions.checkState(
        ours.revealed() == theirs.get("revealed").getAsLong(),
        "the two sides revealed different reports");
    return ours.seconds();
  }
}
