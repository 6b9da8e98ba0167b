package nebula.results.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import com.google.common.collect.Lists;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Collectors;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.Slice.Row;
import nebula.results.internal.Trend.Gap;
import nebula.results.internal.Trend.Point;
import nebula.text.internal.BinOrder;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;

/** Chooses a trend's values, and then asks each epoch for their bins alone. */
final class TrendReader {
  private final ResultSource source;
  private final Slice slice;
  private final List<String> attributes;
  private final int depth;

  /** An epoch's rows, and what it means if a value has none. */
  private record Column(EpochStatus status, List<Row> rows, Gap otherwise) {}

  TrendReader(ResultSource source, Slice slice) {
    this.source = source;
    this.slice = slice;
    depth = slice.depthIn(source.parameters());
    attributes = slice.attributesIn(source.parameters());
  }

  Trend read(List<EpochStatus> listed, int top) throws IOException {
    List<List<String>> chosen =
        BinOrder.unranked(source.parameters(), attributes, choose(listed, top), values -> values);
    Map<String, Set<String>> allowed = new HashMap<>(slice.where().allowed());
    for (int i = 0; i < attributes.size(); i++) {
      int position = i;
      allowed.put(
          attributes.get(i),
          chosen.stream().map(values -> values.get(position)).collect(Collectors.toSet()));
    }
    BinFilter narrow = new BinFilter(allowed);

    List<EpochStatus> epochs = new ArrayList<>();
    List<Trend.Series> series =
        chosen.stream().map(values -> new Trend.Series(values, new ArrayList<>())).toList();
    for (Column column : columns(listed, narrow)) {
      epochs.add(column.status);
      for (Trend.Series one : series) {
        one.points().add(next(one, column));
      }
    }
    return new Trend(source.parameters(), attributes, epochs, series);
  }

  /** Reads as many epochs at a time as the source likes, and returns them in their order. */
  private List<Column> columns(List<EpochStatus> listed, BinFilter narrow) throws IOException {
    ExecutorService readers = Executors.newFixedThreadPool(source.concurrentReads());
    try {
      List<Future<Column>> reads =
          listed.stream().map(epoch -> readers.submit(() -> chosenRows(epoch, narrow))).toList();
      List<Column> columns = new ArrayList<>();
      for (Future<Column> read : reads) {
        columns.add(Uninterruptibles.getUninterruptibly(read));
      }
      return columns;
    } catch (ExecutionException e) {
      Throwable cause = requireNonNull(e.getCause());
      Throwables.throwIfInstanceOf(cause, IOException.class);
      Throwables.throwIfUnchecked(cause);
      throw new IOException(cause);
    } finally {
      readers.shutdownNow();
    }
  }

  private Column chosenRows(EpochStatus epoch, BinFilter narrow) throws IOException {
    Column column = column(epoch, narrow, Long.MAX_VALUE);
    if (!source.parameters().collection().hasThresholdOnly()
        || column.rows.stream().noneMatch(Row::lowerBound)) {
      return column;
    }
    // With a threshold only, a sum is exact if nothing is hidden, which only all bins can show.
    Set<List<String>> wanted = column.rows.stream().map(Row::values).collect(Collectors.toSet());
    Column whole = column(epoch, BinFilter.ALL, Long.MAX_VALUE);
    return new Column(
        whole.status,
        whole.rows.stream().filter(row -> wanted.contains(row.values())).toList(),
        whole.otherwise);
  }

  private List<List<String>> choose(List<EpochStatus> listed, int top) throws IOException {
    Set<List<String>> chosen = new LinkedHashSet<>();
    List<EpochStatus> latestClosedFirst = new ArrayList<>(Lists.reverse(listed));
    latestClosedFirst.sort(
        Comparator.comparing(epoch -> epoch.getState() == EpochState.EPOCH_STATE_OPEN));
    for (EpochStatus epoch : latestClosedFirst) {
      column(epoch, slice.where(), top).rows.forEach(row -> chosen.add(row.values()));
      if (!chosen.isEmpty()) {
        break;
      }
    }
    // A value that the conditions name in full has its series, even if it is hidden by now.
    Map<String, Set<String>> named = slice.where().allowed();
    if (!listed.isEmpty() && named.keySet().containsAll(attributes)) {
      List<List<String>> lists =
          attributes.stream()
              .map(name -> named.getOrDefault(name, Set.of()).stream().sorted().toList())
              .toList();
      Lists.cartesianProduct(lists).stream().limit(top).forEach(chosen::add);
    }
    return chosen.stream().limit(top).toList();
  }

  /** Reads an epoch's rows, of which only the {@code top} largest are sure to be there. */
  private Column column(EpochStatus epoch, BinFilter filter, long top) throws IOException {
    if (epoch.getExpired()) {
      return new Column(epoch, List.of(), Gap.EXPIRED);
    }
    // An epoch may have had other attributes. Depths of zero and one fit it whatever they were.
    int guess = depth == source.parameters().depth() ? 0 : 1;
    int needed;
    try (EpochBins bins = source.read(epoch.getEpoch(), guess, filter)) {
      Optional<Integer> fitting = depthIn(bins.parameters());
      if (fitting.isEmpty()) {
        return new Column(bins.status(), List.of(), Gap.ABSENT);
      }
      needed = fitting.get();
      if (needed == bins.depth()) {
        return sum(bins, top);
      }
    }
    try (EpochBins bins = source.read(epoch.getEpoch(), needed, filter)) {
      return sum(bins, top);
    }
  }

  private Column sum(EpochBins bins, long top) throws IOException {
    // The bins come largest first, so those that need no summing need not all be read.
    long enough = attributes.size() == bins.depth() ? top : Long.MAX_VALUE;
    List<Row> rows =
        slice
            .sum(
                new EpochBins(
                    bins.parameters(), bins.status(), bins.depth(), bins.bins().limit(enough)))
            .rows();
    return new Column(bins.status(), rows, Gap.HIDDEN);
  }

  /**
   * Returns nothing if the slice means something else under these parameters, or nothing at all.
   */
  private Optional<Integer> depthIn(Parameters then) {
    try {
      return slice.attributesIn(then).equals(attributes)
          ? Optional.of(slice.depthIn(then))
          : Optional.empty();
    } catch (IllegalArgumentException doesNotFit) {
      return Optional.empty();
    }
  }

  private static Point next(Trend.Series series, Column column) {
    Row row =
        column.rows.stream()
            .filter(one -> one.values().equals(series.values()))
            .findFirst()
            .orElse(null);
    if (row == null) {
      return new Point(column.status, null, column.otherwise, false, null);
    }
    Estimate estimate =
        Estimate.newBuilder()
            .setValue(row.bin().getEstimate())
            .setLow(row.bin().getEstimateLow())
            .setHigh(row.bin().getEstimateHigh())
            .build();
    Change change = null;
    if (!series.points().isEmpty() && !row.lowerBound() && Trend.isComplete(column.status)) {
      Point last = series.points().get(series.points().size() - 1);
      Estimate before = last.estimate();
      if (before != null
          && !last.lowerBound()
          && Trend.isComplete(last.epoch())
          && last.epoch().getEpoch() + 1 == column.status.getEpoch()) {
        change = Change.between(before, estimate);
      }
    }
    return new Point(column.status, estimate, null, row.lowerBound(), change);
  }
}
