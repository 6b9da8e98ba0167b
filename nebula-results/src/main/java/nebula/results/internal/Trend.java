package nebula.results.internal;

import com.google.common.collect.Lists;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.jspecify.annotations.Nullable;

/**
 * Some values over the epochs. Each series has one point for each epoch.
 *
 * @param attributes the names of the attributes that each series has a value for
 */
public record Trend(
    Parameters parameters, List<String> attributes, List<EpochStatus> epochs, List<Series> series) {
  public static final int DEFAULT_TOP = 10;

  /** A trend is held in memory, so it has at most this many values. */
  public static final int MAX_TOP = 100;

  private static final List<String> COLUMNS =
      List.of(
          "epoch",
          "start",
          "state",
          "estimate",
          "estimate_low",
          "estimate_high",
          "gap",
          "lower_bound",
          "change",
          "audience");

  /** One value over the epochs. */
  public record Series(List<String> values, List<Point> points) {}

  /**
   * One value in one epoch, which has either an estimate or a gap.
   *
   * @param lowerBound whether the estimate is a sum that may miss hidden values
   * @param change the change since the epoch before, or null if the two cannot be compared
   */
  public record Point(
      EpochStatus epoch,
      @Nullable Estimate estimate,
      @Nullable Gap gap,
      boolean lowerBound,
      @Nullable Change change) {}

  /** Why a point has no estimate. */
  public enum Gap {
    /** Too few reports had the value, or it has yet to show. */
    HIDDEN,
    /** The epoch's histogram was deleted. */
    EXPIRED,
    /** The epoch was collected with other attributes. */
    ABSENT;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  /**
   * Reads the trend of the {@code top} most common values of a slice, over the listed epochs from
   * {@code since} to {@code until}. The values are those of the latest of these epochs that has
   * any, and a closed epoch comes before an open one.
   *
   * @throws IllegalArgumentException if the slice or {@code top} does not fit
   */
  public static Trend read(ResultSource source, Slice slice, int top, long since, long until)
      throws IOException {
    if (top < 1 || top > MAX_TOP) {
      throw new IllegalArgumentException(
          "a trend shows from 1 to " + MAX_TOP + " values, not " + top);
    }
    return new TrendReader(source, slice)
        .read(
            source.epochs().stream()
                .filter(epoch -> epoch.getEpoch() >= since && epoch.getEpoch() <= until)
                // The current epoch is listed before it has reports, and has nothing to show.
                .filter(e -> e.getReports() > 0 || e.getState() != EpochState.EPOCH_STATE_OPEN)
                .toList(),
            top);
  }

  /** An open epoch, or one that closed early, may lack reports. */
  public static boolean isComplete(EpochStatus epoch) {
    return epoch.getState() == EpochState.EPOCH_STATE_CLOSED;
  }

  /** Returns the sentences that a reader of this trend needs. */
  public List<String> notes() {
    List<String> notes = new ArrayList<>();
    notes.add(
        "Figures are estimated clients, with 95% intervals. A marked change since the epoch before"
            + " is larger than the noise: a value that holds steady gets a mark less than 1 time in"
            + " 100.");
    if (points().anyMatch(point -> point.gap() == Gap.HIDDEN)) {
      notes.add("A hidden value is a gap, not a zero: it may have had some clients.");
    }
    if (points().anyMatch(point -> point.gap() == Gap.ABSENT)) {
      notes.add("A value is absent from an epoch that had other attributes.");
    }
    if (points().anyMatch(Point::lowerBound)) {
      notes.add(
          "A sum that may miss hidden values is a lower bound. Its changes are not marked,"
              + " since a value that comes out of hiding would pass for one.");
    }
    if (!epochs.stream().allMatch(Trend::isComplete)) {
      notes.add("An epoch that is open or closed early may lack reports, and is not compared.");
    }
    return notes;
  }

  /** Returns the trend as JSON members. A point's members are made only when it is written. */
  public Map<String, @Nullable Object> json() {
    Map<String, @Nullable Object> json =
        Json.object(
            "collection", parameters.id(),
            "attributes", attributes,
            "notes", notes(),
            "epochs", Lists.transform(epochs, this::json),
            "series",
                Lists.transform(
                    series,
                    one ->
                        Json.object(
                            "values",
                            one.values(),
                            "points",
                            Lists.transform(one.points(), Trend::json))));
    json.putAll(Json.forTheOperator());
    return json;
  }

  /** Prints a row for each value in each epoch. A gap has empty figures. */
  public void printCsv(PrintWriter out) {
    Csv.row(
        out,
        attributes,
        COLUMNS.stream().map(name -> Csv.columnBeside(attributes, name)).toArray());
    for (Series one : series) {
      for (Point point : one.points()) {
        Estimate estimate = point.estimate();
        Csv.row(
            out,
            one.values(),
            point.epoch().getEpoch(),
            parameters.epochs().startOf(point.epoch().getEpoch()),
            Words.state(parameters, point.epoch().getState()),
            estimate == null ? "" : Words.decimal(estimate.getValue(), 1),
            estimate == null ? "" : Words.decimal(estimate.getLow(), 1),
            estimate == null ? "" : Words.decimal(estimate.getHigh(), 1),
            Objects.toString(point.gap(), ""),
            point.lowerBound(),
            Objects.toString(point.change(), ""),
            Words.OPERATOR);
      }
    }
  }

  public Stream<Point> points() {
    return series.stream().flatMap(one -> one.points().stream());
  }

  private Map<String, @Nullable Object> json(EpochStatus epoch) {
    return Json.object(
        "epoch", epoch.getEpoch(),
        "start", parameters.epochs().startOf(epoch.getEpoch()).toString(),
        "end", parameters.epochs().startOf(epoch.getEpoch() + 1).toString(),
        "state", Words.state(parameters, epoch.getState()),
        "complete", isComplete(epoch),
        "expired", epoch.getExpired());
  }

  private static Map<String, @Nullable Object> json(Point point) {
    Estimate estimate = point.estimate();
    return Json.object(
        "epoch", point.epoch().getEpoch(),
        "estimate", estimate == null ? null : estimate.getValue(),
        "estimateLow", estimate == null ? null : estimate.getLow(),
        "estimateHigh", estimate == null ? null : estimate.getHigh(),
        "gap", Objects.toString(point.gap(), null),
        "lowerBound", point.lowerBound(),
        "change", Objects.toString(point.change(), null));
  }
}
