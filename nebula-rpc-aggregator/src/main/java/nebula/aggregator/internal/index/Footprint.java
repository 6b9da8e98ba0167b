package nebula.aggregator.internal.index;

import com.google.common.base.Utf8;
import com.google.common.math.LongMath;
import java.math.RoundingMode;
import java.util.Arrays;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.v1.Attribute;

/**
 * Bounds on the heap that a collection's reports take in a {@link TagIndex}, up to the end of
 * closing. The bounds depend on the collection alone, never on what a report holds.
 */
public final class Footprint {
  // What the heap holds for each of these, rounded up from measurements.
  static final int REPORT_BYTES = 32;
  static final int WAITING_BYTES = 32;
  static final int GROUP_BYTES = 160;
  static final int REVEALED_BYTES = 100;
  private static final int NODE_BYTES = 224;

  /** A recount holds a position and a word of {@link SortedReports} for each report. */
  private static final int RECOUNT_BYTES = 16;

  private final int threshold;
  private final boolean listed;

  /** For each layer, what revealing a group of it and one of every later layer adds. */
  private final long[] revealing;

  /** With listed values, these are the bins above one cell at most, and those of all cells. */
  private final long cellBytes;

  private final long allCellsBytes;

  public Footprint(Parameters parameters) {
    ReportLayout layout = parameters.layout();
    listed = parameters.isListed();
    threshold = listed ? 1 : parameters.threshold();
    revealing = new long[layout.layers() + 1];
    for (int layer = layout.layers() - 1; layer >= 0; layer--) {
      revealing[layer] = revealing[layer + 1] + GROUP_BYTES + REVEALED_BYTES;
      for (Attribute attribute : layout.attributes(layer)) {
        revealing[layer] += ofBin(attribute.getMaxBytes());
      }
    }
    long cell = 0;
    long all = 0;
    if (listed) {
      long prefixes = 1;
      for (Attribute attribute : parameters.collection().getAttributesList()) {
        long[] bins = attribute.getValuesList().stream().mapToLong(Footprint::ofBin).toArray();
        cell += Arrays.stream(bins).max().orElse(0);
        all += prefixes * Arrays.stream(bins).sum();
        prefixes *= bins.length;
      }
    }
    cellBytes = cell;
    allCellsBytes = all;
  }

  /**
   * Returns the most that one more report adds. It may be the one that reveals its group, whose
   * reports then reveal one group in each later layer, or end in a hidden group each.
   */
  public long ofNextReport() {
    return listed
        ? REPORT_BYTES + cellBytes
        : REPORT_BYTES + WAITING_BYTES + GROUP_BYTES + threshold * promisedTo(0);
  }

  /** Returns the most that this many reports take in an index. */
  public long indexed(long reports) {
    return listed
        ? reports * REPORT_BYTES + countedCells(reports)
        : reports * (REPORT_BYTES + WAITING_BYTES + GROUP_BYTES + promisedTo(0));
  }

  /** Returns the most that this many reports take in a {@link TagIndex#recount}. */
  public long recounted(long reports) {
    return reports * RECOUNT_BYTES
        + (listed ? countedCells(reports) : reports / threshold * revealing[0]);
  }

  /** Returns what closing takes beside the index: with listed values, a noisy bin for each cell. */
  public long ofNoise() {
    return allCellsBytes;
  }

  /**
   * Returns what is kept free for each report of a group whose shares wait to be corrected. Such a
   * group may be revealed at closing, when nothing can be refused any more.
   */
  long promisedTo(int layer) {
    boolean isLast = layer + 2 == revealing.length;
    return LongMath.divide(revealing[layer], threshold, RoundingMode.CEILING)
        + (isLast ? 0 : GROUP_BYTES);
  }

  static long ofBin(String value) {
    return ofBin(Utf8.encodedLength(value));
  }

  /** A string takes up to twice its UTF-8, and closing makes two copies of that. */
  private static long ofBin(int valueBytes) {
    return NODE_BYTES + 4L * valueBytes;
  }

  private long countedCells(long reports) {
    return Math.min(allCellsBytes, reports * cellBytes);
  }
}
