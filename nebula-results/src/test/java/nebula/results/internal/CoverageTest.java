package nebula.results.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.security.SecureRandom;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * Simulates epochs with the protocol's own coins and noise, and counts how often the intervals of a
 * sum and of its share hold the truth. The run is seeded, so it raises no false alarm. Two wrong
 * ways to make the intervals must fail the same check.
 */
class CoverageTest {
  private static final int EPOCHS = 2000;
  private static final List<String> SECOND = List.of("p", "q", "r", "s", "t", "u");

  /** The sum is that of "x" over the second attribute. */
  enum Kind {
    THRESHOLD_ONLY(Fixtures.thresholdOnly("c", 20, 2, false), 200, 200, 200, 200, 0, 0),
    SAMPLED_FLAT(sampled(false), 200, 200, 200, 200, 0, 0),
    SAMPLED_NESTED(sampled(true), 200, 200, 200, 150, 40, 10),
    OPEN_FLAT(Fixtures.open("c", 2, false), 200, 200, 200, 200, 0, 0),
    OPEN_NESTED(Fixtures.open("c", 2, true), 200, 200, 200, 170, 20, 10),
    LISTED(Fixtures.listed("c", 1, List.of(List.of("x", "y"), SECOND)), 400, 300, 100, 0, 0, 0);

    final Parameters parameters;
    final Map<List<String>, Integer> holders = new HashMap<>();

    Kind(Parameters parameters, int... ofX) {
      this.parameters = parameters;
      for (int i = 0; i < ofX.length; i++) {
        holders.put(List.of("x", SECOND.get(i)), ofX[i]);
        // Two records of the others are rare, so some clients always stay hidden.
        holders.put(List.of("y", SECOND.get(i)), i < 2 ? 10 : 295);
      }
    }
  }

  private static final int HOLDERS = 800;
  private static final double SHARE = HOLDERS / 2000.0;

  @ParameterizedTest
  @EnumSource(Kind.class)
  void intervalsHoldTheTruthNineteenTimesInTwenty(Kind kind) throws IOException {
    SecureRandom random = new Quick();
    int sums = 0;
    int shares = 0;
    int addedIntervals = 0;
    int sharesOfAFixedWhole = 0;
    for (int i = 0; i < EPOCHS; i++) {
      ClearCounts epoch = simulate(kind, random);
      Slice.Row row = epoch.by("a0", "a0=x").rows().get(0);
      Bin sum = row.bin();
      Estimate share = row.share();
      sums += holds(sum.getEstimateLow(), HOLDERS, sum.getEstimateHigh());
      shares += holds(share.getLow(), SHARE, share.getHigh());

      List<Bin> parts = epoch.by("a1", "a0=x").rows().stream().map(Slice.Row::bin).toList();
      addedIntervals +=
          holds(
              parts.stream().mapToDouble(Bin::getEstimateLow).sum(),
              HOLDERS,
              parts.stream().mapToDouble(Bin::getEstimateHigh).sum());
      double whole = sum.getEstimate() / share.getValue();
      sharesOfAFixedWhole +=
          holds(sum.getEstimateLow() / whole, SHARE, sum.getEstimateHigh() / whole);
    }
    System.out.printf(
        Locale.ROOT,
        "%s: sums %.2f%%, shares %.2f%%; added intervals %.2f%%, shares of a fixed whole %.2f%%%n",
        kind,
        percent(sums),
        percent(shares),
        percent(addedIntervals),
        percent(sharesOfAFixedWhole));
    if (kind == Kind.THRESHOLD_ONLY) {
      assertThat(List.of(sums, shares)).containsOnly(EPOCHS);
    } else {
      assertThat(List.of(sums, shares)).allMatch(CoverageTest::isAccepted);
      assertThat(List.of(addedIntervals, sharesOfAFixedWhole)).noneMatch(CoverageTest::isAccepted);
    }
  }

  private static ClearCounts simulate(Kind kind, SecureRandom random) {
    Parameters parameters = kind.parameters;
    Map<List<String>, Long> counts = new HashMap<>();
    kind.holders.forEach(
        (record, holders) ->
            counts.put(
                record,
                parameters.isListed()
                    ? (long) holders
                        + parameters.noise().sample(random)
                        + parameters.noise().sample(random)
                    : IntStream.range(0, holders)
                        .mapToLong(client -> parameters.copies().draw(random))
                        .sum()));
    long reports = counts.values().stream().mapToLong(Long::longValue).sum();
    EpochStatus.Builder status = ClearCounts.closed(reports);
    if (parameters.isListed()) {
      status.setClients(parameters.estimator().clients(0, reports));
    } else if (parameters.usesHelper()) {
      long uploads = Math.round(HOLDERS / SHARE) + parameters.blankUploads().sample(random);
      long sealed = uploads * parameters.copies().most() + parameters.dummiesAndPadding();
      status.setReports(sealed).setClients(parameters.estimator().clients(sealed, 0));
    } else if (!parameters.collection().hasThresholdOnly()) {
      status.setReports(
          reports
              + IntStream.range(1, parameters.threshold())
                  .mapToLong(size -> (long) size * parameters.noise().sample(random))
                  .sum());
    }
    return new ClearCounts(parameters, List.of(status.build()), counts);
  }

  private static Parameters sampled(boolean nested) {
    return Fixtures.changed(
        Fixtures.sampled("c"),
        collection ->
            collection
                .setNested(nested)
                .addAttributes(collection.getAttributes(0).toBuilder().setName("a1")));
  }

  private static int holds(double low, double truth, double high) {
    return low <= truth && truth <= high ? 1 : 0;
  }

  private static boolean isAccepted(int held) {
    return Math.abs(percent(held) - 95) <= 2.5;
  }

  private static double percent(int held) {
    return 100.0 * held / EPOCHS;
  }

  /** A seeded source for the samplers, much faster than a secure one. */
  private static final class Quick extends SecureRandom {
    private static final long serialVersionUID = 1;
    private final transient SplittableRandom source = new SplittableRandom(1);

    @Override
    public int nextInt(int bound) {
      return source.nextInt(bound);
    }
  }
}
