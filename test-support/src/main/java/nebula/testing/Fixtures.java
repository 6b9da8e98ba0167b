package nebula.testing;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.crypto.internal.BouncyCastleHpke;
import nebula.crypto.internal.JavaRistretto255;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Span;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.protocol.internal.report.ReportParser;
import nebula.protocol.internal.report.Sealing;
import nebula.v1.Attribute;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.OpenValues;
import nebula.v1.Pins;
import nebula.v1.Report;

/** Collections, reports and files for tests. */
public final class Fixtures {
  public static final Epochs HOURLY =
      new Epochs(
          Instant.parse("2024-01-01T00:00:00Z"),
          Duration.ofHours(1),
          Duration.ofMinutes(10),
          Duration.ofMinutes(1));

  private Fixtures() {}

  /**
   * An hourly collection in which every client takes part, with attributes a0, a1... of 8 bytes.
   */
  public static Parameters thresholdOnly(String id, int threshold, int attributes, boolean nested) {
    return finish(
        Calibration.THRESHOLD_ONLY
            .calibrate(0, 0, OptionalInt.of(threshold))
            .setId(id)
            .setNested(nested),
        attributes);
  }

  /** A flat, hourly collection of one attribute at the default budget. */
  public static Parameters sampled(String id) {
    return finish(Calibration.TIGHT.calibrate(1, 1e-8, OptionalInt.empty()).setId(id), 1);
  }

  /**
   * An hourly collection of open values at the default budget, with attributes a0, a1... of 8 bytes
   * and no pins. Its helper adds about 15,000 sealed reports to an epoch, which takes seconds.
   */
  public static Parameters open(String id, int attributes, boolean nested) {
    return finish(
        open(
                id,
                20,
                OpenValues.newBuilder()
                    .setEpsilon(1)
                    .setDelta(1e-8)
                    .addAllCopiesPpm(List.of(474_591, 0, 0, 1656, 676, 423))
                    .setDummyScaleMicros(1_332_302)
                    .setDummyShift(27)
                    .setBlankScale(50)
                    .setBlankShift(841))
            .setNested(nested),
        attributes);
  }

  /**
   * Like {@link #open}, with a loose budget, a threshold of 3 and uploads of two sealed reports.
   * Its helper adds only a few dozen to an epoch.
   */
  public static Parameters quickOpen(String id, int attributes, boolean nested) {
    return finish(
        open(
                id,
                3,
                OpenValues.newBuilder()
                    .setEpsilon(10)
                    .setDelta(1e-3)
                    .addAllCopiesPpm(List.of(80_000, 1000))
                    .setDummyScaleMicros(200_000)
                    .setDummyShift(2)
                    .setBlankScale(1)
                    .setBlankShift(8))
            .setNested(nested),
        attributes);
  }

  /**
   * An hourly collection of listed values at δ = 1e-8 with no pins. Attribute a0 has the first
   * list, and so on.
   */
  public static Parameters listed(String id, double epsilon, List<List<String>> lists) {
    Collection.Builder collection = HelperCalibration.listed(epsilon, 1e-8).setId(id);
    lists.forEach(
        values ->
            collection
                .addAttributesBuilder()
                .setName("a" + (collection.getAttributesCount() - 1))
                .addAllValues(values));
    return finish(collection, 0);
  }

  /** The collection with this public key as its sealing key for all epochs. */
  public static Parameters sealedTo(Parameters parameters, ByteString publicKey) {
    return changed(
        parameters,
        collection ->
            collection.setPins(
                Pins.newBuilder().addSealingKeys(EpochKey.newBuilder().setPublicKey(publicKey))));
  }

  /** Sealed reports that all hold one record, with no blanks among them, under the pinned key. */
  public static List<ByteString> sealed(
      Parameters pinned, long epoch, int count, String... values) {
    Primitives primitives = Primitives.standard();
    PaddedRecord record = new PaddedRecord(pinned, List.of(values));
    return Stream.generate(record.packedReports(primitives, record.inputs(epoch)))
        .limit(count)
        .map(Sealing.pinned(primitives, pinned, epoch)::seal)
        .map(ByteString::copyFrom)
        .collect(Collectors.toCollection(ArrayList::new));
  }

  /** The collection as an app holds it. */
  public static CollectionSpec spec(Parameters parameters) {
    return CollectionSpec.of(parameters.collection());
  }

  public static Parameters changed(
      Parameters parameters, UnaryOperator<Collection.Builder> change) {
    return new Parameters(change.apply(parameters.collection().toBuilder()).build());
  }

  /** Providers whose random source repeats from run to run. */
  public static Primitives seeded(long seed) {
    try {
      SecureRandom random = SecureRandom.getInstance("SHA1PRNG");
      random.setSeed(seed);
      return new Primitives(new JavaRistretto255(), new BouncyCastleHpke(random), random);
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException(e);
    }
  }

  /** An encoder that needs no randomness server: each VOPRF input stands in for its output. */
  public static ReportEncoder encoder(
      Primitives primitives, Parameters parameters, long epoch, List<String> values) {
    PaddedRecord record = new PaddedRecord(parameters, values);
    return record.encoder(primitives, record.inputs(epoch));
  }

  /**
   * The reports of {@code count} clients that hold the same values, in a list that can be changed.
   */
  public static List<Report> reports(
      Parameters parameters, long epoch, int count, String... values) {
    ReportEncoder encoder = encoder(Primitives.standard(), parameters, epoch, List.of(values));
    return Stream.generate(encoder::newReport)
        .limit(count)
        .collect(Collectors.toCollection(ArrayList::new));
  }

  public static ReportBatch packed(Parameters parameters, List<Report> reports)
      throws ReportParser.MalformedReportException {
    int size = parameters.layout().reportBytes();
    ReportParser parser = new ReportParser(parameters.layout());
    byte[] bytes = new byte[reports.size() * size];
    for (int i = 0; i < reports.size(); i++) {
      parser.pack(Span.of(reports.get(i).toByteArray()), bytes, i * size);
    }
    return new ReportBatch(Span.of(bytes), size);
  }

  /** The report with a share that is well formed and wrong. */
  public static Report withWrongShare(Report report, Random random) {
    byte[] y = new byte[Scalar.BYTES];
    random.nextBytes(y);
    return report.toBuilder()
        .setShare(
            report.getShare().toBuilder().setY(ByteString.copyFrom(Scalar.reduce(y).encode())))
        .build();
  }

  /** Waits for what another thread or process is about to do. */
  public static void await(String what, Callable<Boolean> condition) throws Exception {
    for (long start = System.nanoTime(); !condition.call(); Thread.sleep(10)) {
      if (System.nanoTime() - start > TimeUnit.SECONDS.toNanos(90)) {
        throw new AssertionError("gave up waiting for " + what);
      }
    }
  }

  /** The counts of a histogram, by values joined with slashes. */
  public static Map<String, Long> counts(List<Bin> bins) {
    return bins.stream()
        .collect(Collectors.toMap(bin -> String.join("/", bin.getValuesList()), Bin::getCount));
  }

  /** A file of the checkout. */
  public static Path projectFile(String path) {
    return Path.of(System.getProperty("nebula.root", "."), path).normalize();
  }

  /** A file in the folder beside the checkout. Without it the test is skipped, except in CI. */
  public static Path sharedFile(String path) {
    Path file = projectFile("../shared/" + path);
    assumeTrue(Files.exists(file) || System.getenv("CI") != null, "needs " + file);
    return file;
  }

  private static Collection.Builder open(String id, int threshold, OpenValues.Builder values) {
    return Collection.newBuilder()
        .setId(id)
        .setFormatVersion(CollectionRules.HELPER_FORMAT_VERSION)
        .setThreshold(threshold)
        .setOpenValues(values);
  }

  private static Parameters finish(Collection.Builder collection, int attributes) {
    for (int i = 0; i < attributes; i++) {
      collection.addAttributes(Attribute.newBuilder().setName("a" + i).setMaxBytes(8));
    }
    return new Parameters(collection.setSchedule(HOURLY.toProto()).build());
  }
}
