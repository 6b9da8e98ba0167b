package nebula.analysis.internal.baseline;

import com.google.common.collect.ImmutableMap;
import com.google.common.math.Stats;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalInt;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.Cells;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Copies;
import nebula.v1.Attribute;
import nebula.v1.Collection;

/**
 * Runs Nebula, with a helper and without, and the paper's baselines on a data set, in clear text.
 *
 * @param clip whether the central and shuffle baselines raise negative counts to zero
 */
public record Comparison(
    double epsilon, double delta, OptionalInt threshold, boolean clip, int runs, long seed) {
  /** A mechanism's mean L1 error at each point, and the standard deviation of one run. */
  public record Series(String name, List<Double> errors, List<Double> deviations) {}

  /** The result of a comparison. Its points are depths or numbers of bins, as the axis says. */
  public record Outcome(
      Comparison settings,
      long clients,
      String axis,
      List<String> points,
      List<Series> series,
      List<String> omissions) {}

  public Outcome byDepth(TrueCounts truth) {
    return run(truth, "down to", truth.names(), List.of(Domain.of(truth)));
  }

  public Outcome byHashBits(TrueCounts truth, List<Integer> bits) {
    return run(
        truth,
        "hash bins",
        bits.stream().map(b -> String.valueOf(1 << b)).toList(),
        bits.stream().map(b -> Domain.hashed(truth, b)).toList());
  }

  private Outcome run(TrueCounts truth, String axis, List<String> points, List<Domain> domains) {
    List<String> omissions = new ArrayList<>();
    List<Series> series = new ArrayList<>();
    SplittableRandom seeds = new SplittableRandom(seed);
    mechanisms(truth.clients(), domains, omissions)
        .forEach(
            (name, mechanism) -> {
              List<double[]> errors =
                  Stream.generate(seeds::split).limit(runs).toList().parallelStream()
                      .map(
                          random ->
                              domains.stream()
                                  .flatMapToDouble(
                                      domain -> Arrays.stream(mechanism.errors(domain, random)))
                                  .toArray())
                      .toList();
              List<Stats> stats =
                  IntStream.range(0, points.size())
                      .mapToObj(i -> Stats.of(errors.stream().mapToDouble(run -> run[i])))
                      .toList();
              series.add(
                  new Series(
                      name,
                      stats.stream().map(point -> point.mean()).toList(),
                      stats.stream()
                          .map(point -> runs == 1 ? 0 : point.sampleStandardDeviation())
                          .toList()));
            });
    return new Outcome(this, truth.clients(), axis, points, series, omissions);
  }

  /**
   * The mechanisms take their seeds in this order, so one that is added at the end leaves the
   * figures of the others as they are.
   */
  private Map<String, Mechanism> mechanisms(
      long clients, List<Domain> domains, List<String> omissions) {
    boolean severalAttributes = domains.get(0).levels.size() > 1;
    Map<String, Mechanism> mechanisms = new LinkedHashMap<>();
    for (Calibration calibration : Calibration.values()) {
      Collection.Builder collection = calibration.calibrate(epsilon, delta, threshold);
      boolean star = collection.hasThresholdOnly();
      String name = star ? "STAR" : "Nebula " + calibration;
      if (!star
          && Accountant.spent(collection.getDifferentialPrivacy(), collection.getThreshold())
                  .total()
              > delta) {
        omissions.add(name + " is left out: at this threshold it exceeds δ.");
        continue;
      }
      Copies copies =
          star ? Copies.ONE : Copies.coin(collection.getDifferentialPrivacy().getSamplingPpm());
      mechanisms.putAll(flatAndNested(name, copies, collection.getThreshold(), severalAttributes));
    }
    mechanisms.put("central Laplace", Mechanism.centralLaplace(epsilon, clip));
    Mechanism.shuffle(epsilon, delta, clients, clip)
        .ifPresentOrElse(
            shuffle -> mechanisms.put("shuffle", shuffle),
            () ->
                omissions.add(
                    "The shuffle mechanism is left out: it needs 100·ln(2/δ)/ε² clients."));
    mechanisms.put("local randomized response", RandomizedResponse.withBudget(epsilon));
    try {
      Parameters open =
          loaded(
              HelperCalibration.open(epsilon, delta, threshold, HelperCalibration.DEFAULT_COPIES),
              List.of(Attribute.newBuilder().setName("value").setMaxBytes(1).build()));
      mechanisms.putAll(
          flatAndNested("Nebula open values", open.copies(), open.threshold(), severalAttributes));
    } catch (IllegalArgumentException e) {
      omissions.add("Open values are left out: " + e.getMessage() + ".");
    }
    try {
      mechanisms.put(
          "Nebula listed values",
          listed(domains.stream().mapToLong(Domain::cells).max().orElseThrow()));
    } catch (IllegalArgumentException e) {
      omissions.add("Listed values are left out: " + e.getMessage() + ".");
    }
    return mechanisms;
  }

  private static Map<String, Mechanism> flatAndNested(
      String name, Copies copies, int threshold, boolean severalAttributes) {
    Mechanism flat = Mechanism.sampleAndThreshold(copies, threshold, false);
    return severalAttributes
        ? ImmutableMap.of(
            name + ", flat",
            flat,
            name + ", nested",
            Mechanism.sampleAndThreshold(copies, threshold, true))
        : Map.of(name, flat);
  }

  private Mechanism listed(long cells) {
    if (cells > Cells.MAX) {
      throw new IllegalArgumentException(
          String.format(Locale.ROOT, "the values in the data make over %,d cells", Cells.MAX));
    }
    Attribute everyCell =
        Attribute.newBuilder()
            .setName("value")
            .addAllValues(LongStream.range(0, cells).mapToObj(Long::toString).toList())
            .build();
    return new NoisyCells(
        loaded(HelperCalibration.listed(epsilon, delta), List.of(everyCell)).noise());
  }

  /**
   * Loads a collection that is only for working out figures, and throws if it is past a limit that
   * a real one has.
   */
  public static Parameters loaded(Collection.Builder calibrated, List<Attribute> attributes) {
    Epochs daily =
        new Epochs(Instant.EPOCH, Duration.ofDays(1), Duration.ofHours(1), Duration.ofMinutes(1));
    return new Parameters(
        calibrated
            .setId("comparison")
            .addAllAttributes(attributes)
            .setSchedule(daily.toProto())
            .build());
  }
}
