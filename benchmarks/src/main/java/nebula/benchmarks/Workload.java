package nebula.benchmarks;

import com.google.common.collect.Lists;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.OptionalInt;
import java.util.Random;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.Submission;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;

/**
 * Prepared reports. Each VOPRF input stands in for its output, which the aggregator cannot tell.
 */
public final class Workload {
  public static final int THRESHOLD = 20;

  /** A schedule whose epoch 0 lasts a century. */
  static final Epochs ENDLESS_EPOCH =
      new Epochs(
          Instant.parse("2024-01-01T00:00:00Z"),
          Duration.ofDays(36_500),
          Duration.ZERO,
          Duration.ZERO);

  private static final int REQUEST_BYTES = 128 << 10;

  /** A faster random source than the platform's, for preparing millions of reports. */
  private static final ThreadLocal<Primitives> PRIMITIVES =
      ThreadLocal.withInitial(
          () ->
              new Primitives(
                  CryptoProvider.fastest().group(),
                  CryptoProvider.fastest().primitives().hpke(),
                  new SecureRandom() {
                    private static final long serialVersionUID = 1L;

                    @Override
                    public void nextBytes(byte[] bytes) {
                      ThreadLocalRandom.current().nextBytes(bytes);
                    }
                  }));

  private Workload() {}

  /** A nested collection in which every client takes part, and whose epoch 0 does not end. */
  public static Parameters collection(List<Attribute> attributes) {
    return collection(attributes, ENDLESS_EPOCH);
  }

  static Parameters collection(List<Attribute> attributes, Epochs epochs) {
    return new Parameters(
        Calibration.THRESHOLD_ONLY
            .calibrate(0, 0, OptionalInt.of(THRESHOLD))
            .setId("bench")
            .setNested(attributes.size() > 1)
            .addAllAttributes(attributes)
            .setSchedule(epochs.toProto())
            .build());
  }

  /** A collection of open values with the default budget, which still lacks its pins. */
  static Collection.Builder openValues(List<Attribute> attributes, Epochs epochs) {
    return HelperCalibration.open(1, 1e-8, OptionalInt.empty(), HelperCalibration.DEFAULT_COPIES)
        .setId("open")
        .addAllAttributes(attributes)
        .setSchedule(epochs.toProto());
  }

  /** A schedule in which this many epochs have started, and none closes for a day. */
  static Epochs openEpochs(int count) {
    Instant now = Clock.systemUTC().instant().truncatedTo(ChronoUnit.SECONDS);
    return new Epochs(
        now.minus(Duration.ofDays(count - 1L)),
        Duration.ofDays(1),
        Duration.ofDays(count),
        Duration.ZERO);
  }

  /** Random bytes, which a helper cannot tell from a sealed report. */
  static ByteString likeSealed(Parameters parameters) {
    byte[] bytes = new byte[parameters.layout().sealedBytes()];
    ThreadLocalRandom.current().nextBytes(bytes);
    return ByteString.copyFrom(bytes);
  }

  /** Attributes of 8 bytes. */
  public static List<Attribute> attributes(int count) {
    return IntStream.range(0, count)
        .mapToObj(i -> Attribute.newBuilder().setName("a" + i).setMaxBytes(8).build())
        .toList();
  }

  public static Stream<Report> reports(
      Parameters parameters, long epoch, List<String> values, long count) {
    PaddedRecord record = new PaddedRecord(parameters, values);
    return Stream.generate(record.encoder(PRIMITIVES.get(), record.inputs(epoch))::newReport)
        .limit(count);
  }

  /**
   * The reports of all clients, {@code times} over, shuffled and serialized as the client sends
   * them.
   */
  static List<byte[]> requests(Parameters parameters, TrueCounts counts, int times) {
    // Serialized messages merge when they are joined, so each
    // report is kept as a request of its own.
    List<ByteString> reports =
        counts.at(counts.depth()).entrySet().parallelStream()
            .flatMap(record -> reports(parameters, 0, record.getKey(), times * record.getValue()))
            .map(report -> SubmitRequest.newBuilder().addReports(report).build().toByteString())
            .collect(Collectors.toCollection(ArrayList::new));
    Collections.shuffle(reports, new Random(1));
    ByteString header = parameters.newRequest(0).build().toByteString();
    return Lists.partition(reports, perRequest(parameters)).stream()
        .map(batch -> header.concat(ByteString.copyFrom(batch)).toByteArray())
        .toList();
  }

  static int perRequest(Parameters parameters) {
    return 1 + REQUEST_BYTES / parameters.layout().reportBytes();
  }

  /** One stream, with no transport. */
  @CanIgnoreReturnValue
  static SubmitResponse submit(Aggregator aggregator, List<byte[]> requests) {
    try (Submission stream = aggregator.newSubmission()) {
      requests.forEach(request -> stream.add(request).join());
      return stream.finish().join();
    }
  }
}
