package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.benchmarks.HelperPair.Party;
import nebula.cli.internal.Main;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.helper.internal.delivery.Courier;
import nebula.helper.internal.delivery.Destination;
import nebula.helper.internal.delivery.GrpcDestination;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Bin;
import nebula.v1.DeliverRequest;
import nebula.v1.EpochState;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.GetHistogramResponse;

/**
 * A delivery, over bare HPKE opens with the fastest provider on all cores. A round delivers one
 * epoch of open values to an aggregator's process, in the requests and streams that a helper uses.
 * It is timed from the first Deliver until the aggregator has closed the epoch by itself and serves
 * the final histogram, which must be on disk and hold the true counts.
 *
 * <p>Every sealed report holds a report. That is the aggregator's worst case, since it drops a
 * blank once it is open. The bare opens are of messages of the same length, and their rate is the
 * mean of a measurement before the delivery and one after it.
 */
final class DeliveryFloor implements Floor {
  private static final int BARE_MESSAGES = 256;

  /** This is as long as the info of a sealed report. */
  private static final byte[] BARE_INFO = new byte[63];

  private final Primitives primitives = CryptoProvider.fastest().primitives();
  private final TrueCounts counts;
  private final Path directory;
  private final HelperPair pair;
  private final Parameters parameters;
  private final Destination aggregator;
  private final Primitive bareOpen;

  /** A round has one report for each client. The closer ends the aggregator. */
  DeliveryFloor(Closer closer, TrueCounts counts) throws IOException {
    this.counts = counts;
    directory = Benchmarks.scratch(closer);
    pair =
        closer.register(
            new HelperPair(
                directory,
                Workload.openValues(counts.attributes(), Workload.openEpochs(ALL_ROUNDS)),
                Main.class));
    parameters = pair.parameters;
    pair.start(Party.AGGREGATOR);
    pair.awaitReady(Party.AGGREGATOR);
    Endpoint endpoint =
        new Endpoint(
            "aggregator", pair.flag(Party.AGGREGATOR, "--listen"), Connections.DEFAULT, null);
    closer.register(endpoint::close);
    aggregator = new GrpcDestination(endpoint);

    HpkeKey key = HpkeKey.generate(primitives.random());
    byte[] plaintext = new byte[parameters.layout().reportBytes()];
    List<Span> sealed =
        Stream.generate(() -> primitives.hpke().seal(key.publicKey(), BARE_INFO, plaintext))
            .limit(BARE_MESSAGES)
            .map(message -> Span.of(message.bytes()))
            .toList();
    bareOpen =
        turn ->
            Preconditions.checkState(
                primitives
                    .hpke()
                    .open(key, BARE_INFO, sealed.get(turn % BARE_MESSAGES))
                    .isPresent());
  }

  @Override
  public Rates round(int epoch) throws Exception {
    List<DeliverRequest> requests = requests(epoch);
    pair.process(Party.AGGREGATOR).awaitIdle();
    double before = Floor.bareRate(bareOpen);

    long start = System.nanoTime();
    for (List<DeliverRequest> stream : Lists.partition(requests, Courier.REQUESTS_PER_STREAM)) {
      aggregator.deliver(stream);
    }
    aggregator.finish(
        FinishDeliveryRequest.newBuilder()
            .setCollectionId(parameters.id())
            .setEpoch(epoch)
            .setFingerprint(parameters.fingerprint())
            .setSealedReports(counts.clients())
            .build());
    GetHistogramResponse histogram = pair.awaitFinal(epoch);
    double product = counts.clients() / Benchmarks.secondsSince(start);

    check(epoch, histogram);
    pair.process(Party.AGGREGATOR).awaitIdle();
    return new Rates((before + Floor.bareRate(bareOpen)) / 2, product);
  }

  private List<DeliverRequest> requests(long epoch) {
    Sealing sealing = Sealing.pinned(primitives, parameters, epoch);
    List<byte[]> packed = new ArrayList<>();
    counts
        .at(counts.depth())
        .forEach(
            (values, holders) -> {
              PaddedRecord record = new PaddedRecord(parameters, values);
              Stream.generate(record.packedReports(primitives, record.inputs(epoch)))
                  .limit(holders)
                  .forEach(packed::add);
            });
    Collections.shuffle(packed, new Random(epoch));
    List<ByteString> sealed =
        packed.parallelStream().map(sealing::seal).map(ByteString::copyFrom).toList();
    return Lists.partition(sealed, Courier.REQUEST_BYTES / parameters.layout().sealedBytes())
        .stream()
        .map(
            part ->
                DeliverRequest.newBuilder()
                    .setCollectionId(parameters.id())
                    .setEpoch(epoch)
                    .setFingerprint(parameters.fingerprint())
                    .setSealingKey(parameters.sealingKey(epoch))
                    .addAllSealedReports(part)
                    .build())
        .toList();
  }

  private void check(long epoch, GetHistogramResponse histogram) {
    Map<List<String>, Long> revealed =
        histogram.getBinsList().stream()
            .collect(Collectors.toMap(Bin::getValuesList, Bin::getCount));
    Preconditions.checkState(
        histogram.getStatus().getState() == EpochState.EPOCH_STATE_CLOSED
            && Files.exists(
                directory.resolve("aggregator/" + parameters.id() + "/" + epoch + ".final"))
            && revealed.equals(
                Maps.filterValues(
                    counts.at(counts.depth()), holders -> holders >= parameters.threshold())),
        "the final histogram of epoch %s is wrong",
        epoch);
  }
}
