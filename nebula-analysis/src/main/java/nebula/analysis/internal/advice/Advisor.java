package nebula.analysis.internal.advice;

import static com.google.common.base.Preconditions.checkArgument;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.OptionalInt;
import java.util.function.Consumer;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.analysis.internal.advice.Advice.Column;
import nebula.analysis.internal.advice.Advice.Option;
import nebula.analysis.internal.advice.Advice.Prefix;
import nebula.analysis.internal.baseline.Comparison;
import nebula.analysis.internal.baseline.Forecast;
import nebula.analysis.internal.truth.Population;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Estimates;
import nebula.v1.Attribute;
import nebula.v1.Collection;

/**
 * Calibrates collections with a helper at one budget, and picks the one with the least error.
 *
 * @param threshold the only threshold to try, if the user chose one
 * @param nested whether the collection must be nested, which rules out listed values
 */
public record Advisor(double epsilon, double delta, OptionalInt threshold, boolean nested) {
  /** Ordering takes a time that grows with the square of the attributes' number. */
  public static final int MAX_ATTRIBUTES = 32;

  /** Lists that would turn away a larger share of the clients are not advised. */
  private static final double MOST_UNLISTED = 0.01;

  /** The thresholds that are tried, as multiples of the default. Each takes a search. */
  private static final double[] THRESHOLDS = {0.5, 0.75, 1, 1.5, 2.5};

  /** A larger threshold costs dummies, so it must lower the error by more than this part. */
  private static final double WORTHWHILE = 0.02;

  /**
   * Returns the advice for this many clients in an epoch.
   *
   * @param checkLists throws IllegalArgumentException if the caller cannot use these lists
   */
  public Advice advise(TrueCounts counts, long clients, Consumer<List<Attribute>> checkLists) {
    Sample sample = new Sample(counts);
    List<String> omissions = new ArrayList<>();
    List<Collection> calibrated = calibrate(omissions);
    List<Integer> asGiven = IntStream.range(0, counts.depth()).boxed().toList();
    long[] records = sample.holdersBy(asGiven);
    Population population = Population.of(records, clients);
    List<Attribute> lists = counts.listedAttributes();
    List<Attribute> tight = counts.attributes();
    List<Column> columns = asGiven.stream().map(i -> column(lists.get(i), tight.get(i))).toList();

    // The order does not change the figures for whole records, so the threshold is chosen first.
    List<Option> unordered = open(calibrated, columns, population, omissions);
    int bestOpen = unordered.indexOf(best(unordered));
    Parameters reference = unordered.get(bestOpen).parameters();
    List<Integer> order =
        sample.order(holders -> Forecast.hiddenShare(Population.of(holders, clients), reference));
    List<Option> options = new ArrayList<>();
    unordered.forEach(option -> options.add(reordered(option, order)));
    Option advised = options.get(bestOpen);

    double unseen = sample.unseenShare();
    try {
      Parameters parameters = listed(inOrder(lists, order));
      Option listed = new Option(parameters, Forecast.listed(population, parameters, unseen));
      options.add(listed);
      if (listed.forecast().error() <= advised.forecast().error()) {
        checkArgument(
            unseen <= MOST_UNLISTED,
            "over 1% of the clients would have a value that the sample lacks, and could not"
                + " report");
        checkLists.accept(lists);
        advised = listed;
      }
    } catch (IllegalArgumentException e) {
      omissions.add("Listed values are not advised: " + e.getMessage() + ".");
    }
    return new Advice(
        counts.clients(),
        clients,
        unseen,
        isRough(records, clients, reference),
        options,
        advised,
        inOrder(columns, order),
        Stream.of(order, asGiven)
            .distinct()
            .map(each -> prefixes(sample, counts.names(), each, clients, reference))
            .toList(),
        reference.threshold(),
        omissions);
  }

  private List<Collection> calibrate(List<String> omissions) {
    // This also refuses a budget that is out of range.
    int usual = Calibration.PAPER.calibrate(epsilon, delta, threshold).getThreshold();
    List<String> failures = Collections.synchronizedList(new ArrayList<>());
    List<Collection> calibrated =
        (threshold.isPresent() ? DoubleStream.of(1) : DoubleStream.of(THRESHOLDS))
            .parallel()
            .mapToObj(factor -> OptionalInt.of((int) Math.round(factor * usual)))
            .<Collection>mapMulti(
                (tried, found) -> {
                  try {
                    found.accept(
                        HelperCalibration.open(
                                epsilon, delta, tried, HelperCalibration.DEFAULT_COPIES)
                            .setNested(nested)
                            .build());
                  } catch (IllegalArgumentException e) {
                    failures.add(leftOut(tried.getAsInt(), e));
                  }
                })
            .toList();
    failures.stream().sorted().forEach(omissions::add);
    return calibrated;
  }

  private static List<Option> open(
      List<Collection> calibrated,
      List<Column> columns,
      Population population,
      List<String> omissions) {
    List<Attribute> attributes =
        columns.stream()
            .map(c -> Attribute.newBuilder().setName(c.name()).setMaxBytes(c.maxBytes()).build())
            .toList();
    List<Option> options = new ArrayList<>();
    for (Collection collection : calibrated) {
      try {
        Parameters parameters = Comparison.loaded(collection.toBuilder(), attributes);
        options.add(new Option(parameters, Forecast.open(population, parameters)));
      } catch (IllegalArgumentException e) {
        omissions.add(leftOut(collection.getThreshold(), e));
      }
    }
    checkArgument(!options.isEmpty(), "no collection fits. %s", String.join(" ", omissions));
    return options;
  }

  private Parameters listed(List<Attribute> lists) {
    checkArgument(
        threshold.isEmpty() && !nested, "they have no threshold and are not nested, as was asked");
    return Comparison.loaded(HelperCalibration.listed(epsilon, delta), lists);
  }

  private static String leftOut(int threshold, IllegalArgumentException cause) {
    return "The threshold " + threshold + " is left out: " + cause.getMessage() + ".";
  }

  private static Option best(List<Option> byThreshold) {
    double least =
        byThreshold.stream().map(o -> o.forecast().error()).min(Comparator.naturalOrder()).get();
    return byThreshold.stream()
        .filter(option -> option.forecast().error() <= least * (1 + WORTHWHILE))
        .findFirst()
        .orElseThrow();
  }

  /** The size is a quarter more than the longest value, rounded up to eight bytes. */
  private static Column column(Attribute list, Attribute tight) {
    int roomy = 8 * (int) Math.ceil(1.25 * tight.getMaxBytes() / 8);
    return new Column(
        list.getName(),
        list.getValuesCount(),
        tight.getMaxBytes(),
        Math.min(roomy, CollectionRules.MAX_VALUE_BYTES));
  }

  private static Option reordered(Option option, List<Integer> order) {
    Collection collection = option.parameters().collection();
    return new Option(
        Comparison.loaded(
            collection.toBuilder().clearAttributes(),
            inOrder(collection.getAttributesList(), order)),
        option.forecast());
  }

  private static List<Prefix> prefixes(
      Sample sample, List<String> names, List<Integer> order, long clients, Parameters open) {
    return IntStream.range(0, order.size())
        .mapToObj(
            i ->
                new Prefix(
                    names.get(order.get(i)),
                    Forecast.open(
                        Population.of(sample.holdersBy(order.subList(0, i + 1)), clients), open)))
        .toList();
  }

  /**
   * The sample says little about records that it has once or never. That matters if many clients
   * hold them, and one client of the sample stands for enough to make a record show.
   */
  private static boolean isRough(long[] records, long clients, Parameters open) {
    double size = (double) Arrays.stream(records).sum();
    long once = Arrays.stream(records).filter(holders -> holders == 1).count();
    return (double) once > MOST_UNLISTED * size
        && (double) clients / size
            > (double) Estimates.holdersNeeded(0.5, open.copies(), open.threshold());
  }

  private static <T> List<T> inOrder(List<T> items, List<Integer> order) {
    return order.stream().map(items::get).toList();
  }
}
