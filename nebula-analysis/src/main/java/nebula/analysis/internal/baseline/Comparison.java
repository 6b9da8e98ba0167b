package nebula.analysis.internal.baseline;

import com.google.common.math.Stats;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.privacy.Accountant;
import nebula.v1.Collection;

/**
 * Runs Nebula and the paper's baselines on a data set, in clear text.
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
    mechanisms(truth.clients(), domains.get(0).levels.size() > 1, omissions)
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

  private Map<String, Mechanism> mechanisms(
      long clients, boolean severalAttributes, List<String> omissions) {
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
      double rate =
          star
              ? 1
              : collection.getDifferentialPrivacy().getSamplingPpm() / (double) Accountant.MILLION;
      mechanisms.put(
          name + (severalAttributes ? ", flat" : ""),
          Mechanism.sampleAndThreshold(rate, collection.getThreshold(), false));
      if (severalAttributes) {
        mechanisms.put(
            name + ", nested", Mechanism.sampleAndThreshold(rate, collection.getThreshold(), true));
      }
    }
    mechanisms.put("central Laplace", Mechanism.centralLaplace(epsilon, clip));
    Mechanism.shuffle(epsilon, delta, clients, clip)
        .ifPresentOrElse(
            shuffle -> mechanisms.put("shuffle", shuffle),
            () ->
                omissions.add(
                    "The shuffle mechanism is left out: it needs 100·ln(2/δ)/ε² clients."));
    mechanisms.put("local randomized response", RandomizedResponse.withBudget(epsilon));
    return mechanisms;
  }
}
