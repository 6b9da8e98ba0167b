package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.collect.Iterators;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Attribute;

/**
 * Listed values beside Prio3Histogram, one thread each, with no transport or storage. Our side is
 * HPKE and little else. The peer's has no HPKE, though a deployment seals each of its two shares.
 */
record PrioComparison(Figures figures) {
  private static final double WARM_UP_SECONDS = 2;

  void compare(int cells) throws IOException, VoprfException {
    List<String> values = IntStream.range(0, cells).mapToObj(i -> "v" + i).toList();
    Parameters parameters =
        new Parameters(
            HelperCalibration.listed(1, 1e-8)
                .setId("listed")
                .setSchedule(Workload.ENDLESS_EPOCH.toProto())
                .addAttributes(Attribute.newBuilder().setName("value").addAllValues(values))
                .build());
    Kernel fastest = kernel(CryptoProvider.fastest().primitives(), parameters, values);
    Kernel java = kernel(CryptoProvider.JAVA.primitives(), parameters, values);
    fastest.warmUp(WARM_UP_SECONDS);
    java.warmUp(WARM_UP_SECONDS);
    try (Peer peer = new Peer("prio", String.valueOf(cells))) {
      figures.cost(
          "prio",
          "bytes_" + cells,
          "bytes a client",
          Rounds.exactly(peer.measure().get("bytes").getAsDouble()),
          Rounds.exactly((double) parameters.copies().most() * parameters.layout().sealedBytes()));
      List<Kernel.Costs> costs = Kernel.byTurns(peer::slice, fastest, java);
      note("prio", cells, costs.get(0), costs.get(1));
      note("prio_java", cells, costs.get(0), costs.get(2));
    }
  }

  private void note(String group, int cells, Kernel.Costs theirs, Kernel.Costs ours) {
    figures.cost(group, "client_" + cells, "microseconds a client", theirs.client(), ours.client());
    figures.cost(
        group, "servers_" + cells, "microseconds a client", theirs.server(), ours.server());
  }

  private static Kernel kernel(Primitives primitives, Parameters parameters, List<String> values) {
    HpkeKey key = HpkeKey.generate(primitives.random());
    Sealing sealing = new Sealing(primitives, parameters, 0, ByteString.copyFrom(key.publicKey()));
    Iterator<String> endless = Iterators.cycle(values);
    return Kernel.of(
        () -> {
          PaddedRecord record = new PaddedRecord(parameters, List.of(endless.next()));
          List<ByteString> sealed = sealing.sealClient(record.packedReports(primitives, List.of()));
          long received = System.nanoTime();
          for (ByteString report : sealed) {
            Preconditions.checkState(sealing.open(key, Span.of(report.toByteArray())).isPresent());
          }
          return Benchmarks.secondsSince(received);
        });
  }
}
