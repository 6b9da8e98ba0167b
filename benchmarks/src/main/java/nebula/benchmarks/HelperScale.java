package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.OptionalInt;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Attribute;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.EpochState;
import nebula.v1.GetHistogramResponse;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.UploadRequest;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** One epoch of many clients through a real helper with a small heap, and a real aggregator. */
@Command(
    name = "helper",
    description = "Uploads a second, time to the final histogram, and disk, through a helper.")
final class HelperScale implements Callable<Integer> {
  private static final int VALUES = 100;

  /** Uploads are prepared this many at a time, while the clock of the measurement stands still. */
  private static final int BATCH = 20_000;

  @Option(
      names = "--clients",
      split = ",",
      paramLabel = "N",
      description = "Default: 100000,1000000.")
  List<Integer> sizes = List.of(100_000, 1_000_000);

  @Option(
      names = "--kinds",
      split = ",",
      paramLabel = "KIND",
      description = "Default: listed,open.")
  List<String> kinds = List.of("listed", "open");

  private final Primitives primitives = CryptoProvider.fastest().primitives();

  @Override
  public Integer call() throws IOException {
    Benchmarks.print(
        "%-7s %10s %10s %12s %11s %12s %14s",
        "", "clients", "uploads/s", "delivery s", "to final s", "helper B", "aggregator B");
    for (String kind : kinds) {
      for (int clients : sizes) {
        measure(kind, clients);
      }
    }
    return 0;
  }

  private void measure(String kind, int clients) throws IOException {
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      HelperPair pair =
          closer.register(new HelperPair(directory, collection(kind), SteeredDaemon.class));
      pair.start(HelperPair.Party.AGGREGATOR, "-Xmx2g");
      pair.start(HelperPair.Party.HELPER, "-Xmx256m");
      pair.awaitReady(HelperPair.Party.AGGREGATOR);
      pair.awaitReady(HelperPair.Party.HELPER);

      LongAdder real = new LongAdder();
      List<Supplier<byte[]>> reports =
          IntStream.range(0, VALUES)
              .mapToObj(i -> new PaddedRecord(pair.parameters, List.of("v" + i)))
              .map(record -> record.packedReports(primitives, record.inputs(0)))
              .toList();
      Load load = new Load(pair.process(HelperPair.Party.HELPER), "helper");
      double seconds = 0;
      for (int first = 0; first < clients; first += BATCH) {
        List<UploadRequest> uploads =
            IntStream.range(first, Math.min(clients, first + BATCH))
                .parallel()
                .mapToObj(client -> upload(pair.parameters, reports.get(client % VALUES), real))
                .toList();
        seconds += load.call(HelperServiceGrpc.getUploadMethod(), uploads, (ack, i) -> {});
      }
      long helperBytes = bytesIn(directory.resolve("helper"));

      Files.createFile(directory.resolve(SteeredDaemon.LATER));
      long start = System.nanoTime();
      while (!pair.process(HelperPair.Party.HELPER).log().contains("delivered epoch 0")) {
        Preconditions.checkState(
            pair.process(HelperPair.Party.HELPER).isAlive()
                && Benchmarks.secondsSince(start) < 3600,
            pair.process(HelperPair.Party.HELPER).log());
        Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(50));
      }
      double delivery = Benchmarks.secondsSince(start);
      long aggregatorBytes = bytesIn(directory.resolve("aggregator"));
      GetHistogramResponse histogram = pair.awaitFinal(0);
      double toFinal = Benchmarks.secondsSince(start);

      long counted = histogram.getBinsList().stream().mapToLong(Bin::getCount).sum();
      // The counts of open values are exact. Listed ones carry noise, whose sum stays within about
      // 20 standard deviations.
      long excess =
          counted
              - real.sum()
              - (pair.parameters.isListed() ? 2 * pair.parameters.expectedAdditions() : 0);
      Preconditions.checkState(
          histogram.getStatus().getState() == EpochState.EPOCH_STATE_CLOSED
              && Math.abs(excess) <= (pair.parameters.isListed() ? 400 : 0),
          "the histogram is off by %s",
          excess);
      Benchmarks.print(
          "%-7s %,10d %,10.0f %12.1f %11.1f %12.0f %14.0f",
          kind,
          clients,
          clients / seconds,
          delivery,
          toFinal,
          helperBytes / (double) clients,
          aggregatorBytes / (double) clients);
    }
  }

  private static Collection.Builder collection(String kind) {
    Preconditions.checkArgument(
        kind.equals("open") || kind.equals("listed"), "a kind is open or listed, not %s", kind);
    Attribute.Builder attribute = Attribute.newBuilder().setName("value");
    Collection.Builder collection =
        kind.equals("open")
            ? HelperCalibration.open(1, 1e-8, OptionalInt.empty(), HelperCalibration.DEFAULT_COPIES)
                .addAttributes(attribute.setMaxBytes(16))
            : HelperCalibration.listed(1, 1e-8)
                .addAttributes(
                    attribute.addAllValues(
                        IntStream.range(0, VALUES).mapToObj(i -> "v" + i).toList()));
    Instant start = Clock.systemUTC().instant().truncatedTo(ChronoUnit.SECONDS);
    return collection
        .setId(kind)
        .setSchedule(
            new Epochs(start, Duration.ofDays(1), Duration.ofHours(12), Duration.ZERO).toProto());
  }

  /**
   * Returns one client's upload. Random bytes stand in for its sealed blanks, which saves most of
   * the sealing. The helper cannot tell the two apart, and the aggregator does the same key
   * agreement before it drops either.
   */
  private UploadRequest upload(Parameters parameters, Supplier<byte[]> reports, LongAdder real) {
    Sealing sealing = Sealing.pinned(primitives, parameters, 0);
    UploadRequest.Builder upload = sealing.newUpload();
    int copies = parameters.copies().draw(primitives.random());
    real.add(copies);
    for (int i = 0; i < parameters.copies().most(); i++) {
      upload.addSealedReports(
          i < copies
              ? ByteString.copyFrom(sealing.seal(reports.get()))
              : Workload.likeSealed(parameters));
    }
    return upload.build();
  }

  private static long bytesIn(Path directory) throws IOException {
    try (Stream<Path> files = Files.walk(directory)) {
      return files.mapToLong(file -> file.toFile().length()).sum();
    }
  }
}
