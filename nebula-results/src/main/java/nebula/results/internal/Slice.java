package nebula.results.internal;

import com.google.common.collect.Comparators;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Bin;
import nebula.v1.Estimate;
import org.jspecify.annotations.Nullable;

/**
 * A question to an epoch's histogram: which records count, and which attributes tell them apart. A
 * question that does not fit the epoch throws an IllegalArgumentException that says why.
 *
 * @param by the attributes to keep, while the others are summed over
 * @param depth how many leading attributes to keep if {@code by} is empty, or zero for all
 */
public record Slice(BinFilter where, List<String> by, int depth) {
  /** Every bin, with all its attributes. */
  public static final Slice ALL = new Slice(BinFilter.ALL, List.of(), 0);

  private static final int VALUES_NAMED = 20;
  private static final Comparator<Row> LARGEST_FIRST =
      Comparator.<Row>comparingLong(row -> -row.bin().getCount())
          .thenComparing(
              Row::values, Comparators.lexicographical(Comparator.<String>naturalOrder()));

  /**
   * The sum of the bins that have the same values in the kept attributes.
   *
   * @param share of all the epoch's clients, or null if their number is not known
   * @param lowerBound whether hidden values may belong to the sum. The intervals are then for its
   *     revealed part.
   */
  public record Row(Bin bin, @Nullable Estimate share, boolean lowerBound) {
    public List<String> values() {
      return bin.getValuesList();
    }
  }

  private static final class Sum {
    long count;
    long bins;
  }

  public Slice {
    by = List.copyOf(by);
    require(depth >= 0, "the depth must not be negative");
    require(by.isEmpty() || depth == 0, "group by a depth or by attributes, not by both");
    require(new HashSet<>(by).size() == by.size(), "an attribute is named twice in " + by);
  }

  /** Reads conditions of the form NAME=VALUE. Several values of one name mean any of them. */
  public static Slice parse(List<String> conditions, List<String> by, int depth) {
    Map<String, Set<String>> allowed = new LinkedHashMap<>();
    for (String condition : conditions) {
      int sign = condition.indexOf('=');
      require(sign > 0, "a condition has the form NAME=VALUE, not \"" + condition + "\"");
      allowed
          .computeIfAbsent(condition.substring(0, sign), name -> new LinkedHashSet<>())
          .add(Normalizer.normalize(condition.substring(sign + 1), Normalizer.Form.NFC));
    }
    return new Slice(new BinFilter(allowed), by, depth);
  }

  /** Returns the attributes that a row has in an epoch with these parameters. */
  public List<String> attributesIn(Parameters parameters) {
    require(
        depth <= parameters.depth(),
        "the depth must be from 1 to " + parameters.depth() + ", not " + depth);
    return by.isEmpty()
        ? parameters.attributeNames().subList(0, depth == 0 ? parameters.depth() : depth)
        : by;
  }

  /**
   * Checks the question, and returns the shallowest depth that answers it. In a nested collection
   * that depth hides the least.
   */
  public int depthIn(Parameters parameters) {
    if (parameters.isListed()) {
      where.allowed().forEach((name, values) -> requireListed(parameters, name, values));
    }
    return Stream.concat(attributesIn(parameters).stream(), where.allowed().keySet().stream())
        .mapToInt(name -> position(parameters, name) + 1)
        .max()
        .orElseThrow();
  }

  /** Answers the question for one epoch. It reads every bin, to learn how much stayed hidden. */
  public SliceResult read(ResultSource source, long epoch) throws IOException {
    // An earlier epoch may have had other attributes, and a depth of one fits them all.
    int needed = 0;
    if (!equals(ALL)) {
      try (EpochBins first = source.read(epoch, 1)) {
        needed = depthIn(first.parameters());
        if (needed == 1) {
          return sum(first);
        }
      }
    }
    try (EpochBins bins = source.read(epoch, needed)) {
      return sum(bins);
    }
  }

  /**
   * Sums bins that were read at {@link #depthIn}. If the source has filtered them, the sums are the
   * same, but the shares and the hidden figures take the missing bins for hidden.
   */
  public SliceResult sum(EpochBins epoch) throws IOException {
    Parameters parameters = epoch.parameters();
    List<String> attributes = attributesIn(parameters);
    List<Integer> kept = attributes.stream().map(name -> position(parameters, name)).toList();
    Predicate<List<String>> wanted = where.test(parameters);
    Map<List<String>, Sum> sums = new LinkedHashMap<>();
    long revealed = 0;
    try {
      for (Iterator<Bin> bins = epoch.iterator(); bins.hasNext(); ) {
        Bin bin = bins.next();
        revealed += bin.getCount();
        if (wanted.test(bin.getValuesList())) {
          Sum sum =
              sums.computeIfAbsent(kept.stream().map(bin::getValues).toList(), key -> new Sum());
          sum.count += bin.getCount();
          sum.bins++;
        }
      }
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
    Population population = new Population(parameters, epoch.status(), revealed);
    RowMaker maker = rowMaker(population, epoch.depth());
    List<Row> rows = new ArrayList<>();
    sums.forEach((values, sum) -> rows.add(maker.row(values, sum.count, sum.bins)));
    rows.sort(LARGEST_FIRST);
    return new SliceResult(this, population, attributes, rows);
  }

  /** Makes the row for a sum of so many bins. */
  interface RowMaker {
    Row row(List<String> values, long count, long bins);
  }

  RowMaker rowMaker(Population population, int depthRead) {
    Parameters parameters = population.parameters();
    long cellsPerBin = parameters.isListed() ? parameters.cells().under(depthRead) : 0;
    double binsPerRow = binsPerRow(parameters, attributesIn(parameters), depthRead);
    return (values, count, bins) ->
        new Row(
            parameters.estimator().sum(values, count, bins * cellsPerBin),
            population.share(count, bins * cellsPerBin),
            population.mayHide() && bins < binsPerRow);
  }

  /** Returns how many bins a row must have to be complete, which is infinite if none is enough. */
  private double binsPerRow(Parameters parameters, List<String> kept, int depthRead) {
    // A flat collection's bin of fewer attributes is itself a sum of revealed records.
    int layers = parameters.collection().getNested() ? depthRead : parameters.depth();
    double bins = 1;
    for (String name : parameters.attributeNames().subList(0, layers)) {
      if (!kept.contains(name)) {
        Set<String> values = where.allowed().get(name);
        bins *= values == null ? Double.POSITIVE_INFINITY : values.size();
      }
    }
    return bins;
  }

  private static int position(Parameters parameters, String name) {
    List<String> names = parameters.attributeNames();
    require(
        names.contains(name),
        "%s has no attribute \"%s\"; it has %s".formatted(parameters.id(), name, names));
    return names.indexOf(name);
  }

  private static void requireListed(Parameters parameters, String name, Set<String> values) {
    List<String> list =
        parameters.collection().getAttributes(position(parameters, name)).getValuesList();
    String named = list.size() <= VALUES_NAMED ? list.toString() : list.size() + " others";
    for (String value : values) {
      require(
          list.contains(value),
          "\"%s\" is not a listed value of \"%s\", which has %s".formatted(value, name, named));
    }
  }

  private static void require(boolean condition, String otherwise) {
    if (!condition) {
      throw new IllegalArgumentException(otherwise);
    }
  }
}
